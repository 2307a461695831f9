import pg from 'pg';
import { codeOf, messageOf } from '../../errors.js';
import type { Redactor } from '../remote/redactor.js';
import { NoAnswer } from './connection.js';
import type { TableFailure } from './table-sink.js';

const CHECK_SERVER = 'Check that the server is running, and that "url" has its host and port.';
const RAISE_TIMEOUT = 'Check the server and the network. If they only need longer, raise "timeout".';
const CHECK_PASSWORD =
  'Check the name and the password in "url". In a password, write % as %25, / as %2F, ? as %3F and # as %23.';

/** Freshet will not write a table, and says why in its own words. */
export class Refusal extends Error {
  constructor(
    reason: string,
    readonly cure: string,
  ) {
    super(reason);
  }
}

/** Explains an error. Those of Node name the host, which is a part of the URL, so only their codes are passed on. */
export function failureOf(error: unknown, redactor: Redactor): TableFailure {
  if (error instanceof Refusal) return failed('setup', error.message, error.cure);
  if (error instanceof NoAnswer)
    return failed('outage', `the server has not answered within ${error.waitedMs / 1000} s`, RAISE_TIMEOUT);
  if (error instanceof pg.DatabaseError) return failureOfServer(error, redactor);

  const code = codeOf(error) ?? '';
  const message = messageOf(error);
  if (/password must be a/.test(message)) return failed('setup', 'the server wants a password', CHECK_PASSWORD);
  if (/does not support SSL/.test(message))
    return failed(
      'setup',
      'the server does not offer TLS',
      'Turn on "ssl" in the server, or take sslmode out of "url".',
    );
  if (/CERT|SSL|TLS|SIGNATURE/.test(code) || /sslrootcert/.test(message)) {
    const cure = `Add sslrootcert=FILE to "url", with the certificate of the server's authority, and use the host name that the server's certificate has.`;
    return failed('setup', `the server's certificate cannot be verified${code && ` (${code})`}`, cure);
  }
  if (error instanceof Error && 'path' in error)
    return failed(
      'setup',
      `a file that "url" names cannot be read (${code})`,
      'Check sslrootcert, sslcert and sslkey.',
    );
  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN')
    return failed('outage', `the server's name is not known (${code})`, 'Check the host in "url".');
  if (code === 'ECONNRESET' || code === 'EPIPE' || /^Connection terminated/.test(message))
    return failed('outage', 'the connection to the server has been lost', CHECK_SERVER);
  return failed('outage', `the server cannot be reached (${code || redactor.excerpt(message, 'start')})`, CHECK_SERVER);
}

/** The codes are those of the appendix "PostgreSQL Error Codes". Their first two characters are their class. */
function failureOfServer({ code = '', message, detail, where }: pg.DatabaseError, redactor: Redactor): TableFailure {
  const said = redactor.excerpt([message, detail, where].filter(Boolean).join('; '), 'start').replace(/\.$/, '');
  switch (code) {
    case '28P01':
      return failed('setup', 'the server does not accept the name and the password', CHECK_PASSWORD);
    case '28000': {
      const cure = `Check that the role exists and may log in, and that pg_hba.conf admits it. If the server wants TLS, add sslmode=verify-full to "url".`;
      return failed('setup', 'the server does not let this role connect from here', cure);
    }
    case '3D000':
      return failed(
        'setup',
        'the database does not exist',
        'Make it with CREATE DATABASE, or correct the end of "url".',
      );
    case '42501': {
      const cure =
        'The role needs CONNECT and TEMPORARY on the database, and USAGE and CREATE on the schema, which GRANT gives. It must own the tables that Freshet has made.';
      return failed('setup', `the role lacks a right (${said})`, cure);
    }
    case '42710':
      return failed(
        'setup',
        `the table's name is taken (${said})`,
        'Rename the query, or give the sink another "schema".',
      );
    case '25006':
      return failed('outage', 'the database is read-only', 'Point "url" at the primary server, and not at a standby.');
    case '55P03': {
      const cure = 'End the transaction that holds it. The view pg_stat_activity shows which are open.';
      return failed('outage', 'another session holds a lock on the table', cure);
    }
    case '57014':
      return failed('outage', `the server has broken off a statement (${said})`, RAISE_TIMEOUT);
    case '2BP01':
    case '0A000': {
      const cure = 'Drop what depends on the column, and create it again once Freshet has changed the table.';
      return failed('entry', `a column must change, and something depends on it (${said})`, cure);
    }
    case '22P05': {
      const cure = `Use a database that was created with ENCODING 'UTF8', or replace the character in the query.`;
      return failed('entry', `the database's encoding lacks a character (${said})`, cure);
    }
  }
  switch (code.slice(0, 2)) {
    case '22':
      return failed(
        'entry',
        `PostgreSQL cannot store a value (${said})`,
        'Cast it to VARCHAR in the query, or filter it out.',
      );
    case '23':
      return failed(
        'entry',
        `a row breaks a constraint (${said})`,
        'Drop the constraint, or filter the row out in the query.',
      );
    case '54':
      return failed('entry', `a limit of PostgreSQL is exceeded (${said})`, 'Select fewer columns or shorter values.');
    case '08':
    case '57':
      return failed('outage', `the server is not available (${said})`, CHECK_SERVER);
    default:
      return failed('outage', `the server reports error ${code} (${said})`, "The server's log may say more.");
  }
}

function failed(cause: TableFailure['cause'], reason: string, cure: string): TableFailure {
  return { kind: 'failed', cause, reason, cure };
}
