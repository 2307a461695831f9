// What the errors of the AWS client mean, and what the user can do about them.

import { codeOf, FreshetError, messageOf, type Problem, runtimeError, usageError } from '../../errors.js';
import { cureFor } from '../../store/causes.js';
import type { Connection } from './connect.js';

/** The object is no longer the version that was listed: it has been replaced or deleted since. */
export class ObjectChanged extends Error {}

/** A reply was incomplete, or was not one that S3 gives. */
export class BadReply extends Error {}

/** The fields that the client adds to an error. */
interface ClientError {
  readonly name?: string;
  readonly syscall?: string;
  readonly Region?: string;
  readonly $metadata?: { readonly httpStatusCode?: number };
  readonly $response?: { readonly headers?: Readonly<Record<string, string | undefined>> };
}

const NETWORK_CODES = /^(ECONN|EHOST|ENET|EPIPE|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|ERR_STREAM_PREMATURE_CLOSE|HPE_)/;
/** After RequestTimeTooSkewed, the client signs with the server's time. */
const PASSING_ERRORS = ['TimeoutError', 'RequestTimeout', 'RequestTimeTooSkewed', 'SlowDown'];
const REFUSED_KEYS = /^(InvalidAccessKeyId|SignatureDoesNotMatch|InvalidToken|ExpiredToken|InvalidClientTokenId)/;
const WRONG_REGION = /^(PermanentRedirect|AuthorizationHeaderMalformed|IllegalLocationConstraint|InvalidRegion)/;
const SECRET_VARIABLES = ['AWS_SECRET_ACCESS_KEY', 'AWS_SESSION_TOKEN', 'AWS_ACCESS_KEY_ID'];
const ENDPOINT = 'AWS_ENDPOINT_URL (or endpoint_url in the profile)';
const KEYS_HINT =
  'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or name a profile in AWS_PROFILE, which wins if both are set. Renew a login that has expired. New keys take effect at the next start.';

function fieldsOf(error: unknown): ClientError {
  return error instanceof Error ? error : {};
}

export function statusOf(error: unknown): number | undefined {
  return fieldsOf(error).$metadata?.httpStatusCode;
}

export function isTimeout(error: unknown): boolean {
  return fieldsOf(error).name === 'TimeoutError' && !/^(ECONN|EPIPE)/.test(codeOf(error) ?? '');
}

/** Whether the same request may well succeed in a moment. An error with the status 200 is a reply that broke off. */
export function isPassing(error: unknown): boolean {
  const status = statusOf(error) ?? 0;
  if (error instanceof BadReply || status === 200 || status === 429 || status >= 500) return true;
  return PASSING_ERRORS.includes(fieldsOf(error).name ?? '') || NETWORK_CODES.test(codeOf(error) ?? '');
}

export function isDenied(error: unknown): boolean {
  return fieldsOf(error).name === 'AccessDenied';
}

/** Whether a failed download says nothing about the other objects. */
export function concernsOneObject(error: unknown): boolean {
  const isOwn = error instanceof ObjectChanged || error instanceof FreshetError;
  return isOwn || isDenied(error) || fieldsOf(error).name === 'InvalidObjectState';
}

/** Why a bucket cannot be listed. It is a usage error if the user's settings are the likely cause. */
export function listingFailure(error: unknown, url: string, connection: Connection | undefined): FreshetError {
  if (error instanceof FreshetError) return error;
  const { name = '', Region, $response } = fieldsOf(error);
  const server = connection?.server ?? 'AWS';
  const because = (reason: string): string => `Cannot list ${url}: ${reason}.`;
  if (/^(Credentials|Token)ProviderError$/.test(name))
    return usageError(because(`no usable AWS keys were found (${detailOf(error)})`), KEYS_HINT);
  if (REFUSED_KEYS.test(name)) return usageError(because(`${server} does not accept the keys (${name})`), KEYS_HINT);
  if (name === 'NoSuchBucket') {
    const hint = `Check its name, or create it. ${ENDPOINT} says which server is asked.`;
    return usageError(because(`${server} has no such bucket`), hint);
  }
  const region = $response?.headers?.['x-amz-bucket-region'] ?? Region;
  if (WRONG_REGION.test(name) || statusOf(error) === 301) {
    const hint = `Set AWS_REGION to ${region ?? 'the region of the bucket'}.`;
    return usageError(because(`the bucket is not in the region ${connection?.region}`), hint);
  }
  if (statusOf(error) === 403 && !isPassing(error)) {
    const hint = 'Check that these are the right keys, and allow them s3:ListBucket and s3:GetObject for this path.';
    return usageError(because(`${server} denies access (${detailOf(error)})`), hint);
  }
  if (statusOf(error) === undefined && !(error instanceof BadReply)) {
    const hint = `Check the network, that the server is running, AWS_REGION, and ${ENDPOINT}.`;
    return runtimeError(because(`${server} does not answer (${detailOf(error)})`), hint);
  }
  const hint = `Try again later. If it goes on, check that ${ENDPOINT} names an S3 server, and look at its log.`;
  return runtimeError(because(`the request to ${server} failed (${detailOf(error)})`), hint);
}

/** Why one object cannot be downloaded. */
export function downloadProblem(error: unknown): Problem {
  if (error instanceof FreshetError) return error.problem;
  if (error instanceof ObjectChanged) {
    const hint =
      'Upload it less often, or under a new key each time. If it never changes, the server misreads its key.';
    return { message: 'The server does not give the version that it has listed.', hint };
  }
  if (fieldsOf(error).name === 'InvalidObjectState') {
    const hint = 'Restore it, with "aws s3api restore-object", or name it under "exclude".';
    return { message: 'It is in an archive storage class, such as Glacier.', hint };
  }
  if (statusOf(error) === 403) {
    const hint = 'Allow s3:GetObject for it, and kms:Decrypt if it is encrypted with a KMS key.';
    return { message: 'Access to it is denied.', hint };
  }
  const isLocal = fieldsOf(error).syscall !== undefined && !isPassing(error);
  if (isLocal)
    return { message: `Its copy cannot be written to the state folder (${codeOf(error)}).`, hint: cureFor(error) };
  return { message: `Its download failed (${detailOf(error)}).`, hint: 'Check the network and the server.' };
}

/** An error in a few words. A server or a login program may quote what it was given, so the keys are taken out. */
function detailOf(error: unknown): string {
  const { name = 'Error' } = fieldsOf(error);
  const status = statusOf(error);
  if (isTimeout(error)) return 'timed out';
  if (status === 200) return 'the reply is not one that S3 gives';
  if (status !== undefined)
    return /^(Error|Unknown\w*|\d+)$/.test(name) ? `status ${status}` : `${name}, status ${status}`;
  if (NETWORK_CODES.test(codeOf(error) ?? '')) return codeOf(error) ?? '';
  let [text = ''] = messageOf(error).split('\n');
  for (const variable of SECRET_VARIABLES) {
    const secret = process.env[variable];
    if (secret) text = text.replaceAll(secret, variable);
  }
  return text.replace(/\.$/, '');
}
