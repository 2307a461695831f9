// Loads the AWS client, and sets it up as other AWS tools would be.

import type { S3Client, S3ClientConfig } from '@aws-sdk/client-s3';
import { codeOf, usageError } from '../../errors.js';

export type Sdk = typeof import('@aws-sdk/client-s3');

const PACKAGE = '@aws-sdk/client-s3';
/** The region for a user who has named none. Servers other than AWS usually expect this one. */
const FALLBACK_REGION = 'us-east-1';
const NO_VERSION_WARNING = 'AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED';

export interface Connection {
  readonly client: S3Client;
  readonly region: string;
  /** The server that the user has chosen in the place of AWS, without any password that its URL has. */
  readonly server: string | undefined;
}

export async function loadSdk(): Promise<Sdk> {
  try {
    return await import('@aws-sdk/client-s3');
  } catch (error) {
    if (codeOf(error) !== 'ERR_MODULE_NOT_FOUND') throw error;
    throw usageError(
      `Reading a bucket needs the package ${PACKAGE}, which is not installed.`,
      `Run "npm install ${PACKAGE}" in the project that has Freshet. If you installed Freshet with -g, run "npm install -g ${PACKAGE}".`,
    );
  }
}

/** `timeoutMs` is how long the server may be silent, while connecting or in the middle of a reply. */
export async function connect(sdk: Sdk, timeoutMs: number): Promise<Connection> {
  const { region, endpoint } = await configuredSettings(sdk);
  if (endpoint !== undefined && !(/^https?:\/\//i.test(endpoint) && URL.canParse(endpoint))) {
    throw usageError(
      'The address of the S3 server is not a URL.',
      'Write AWS_ENDPOINT_URL, or endpoint_url in the profile, with http:// or https://, as in http://localhost:9000.',
    );
  }
  const ignore = (): void => undefined;
  const client = newClient(sdk, {
    region,
    // The client would otherwise put the bucket's name before the host's, which few other servers are set up for.
    forcePathStyle: endpoint !== undefined,
    // `withRetries` repeats requests, since it also covers a reply that breaks off, which the client does not.
    maxAttempts: 1,
    // The checksum of an object says nothing about the part of it that a resumed download gets.
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { connectionTimeout: timeoutMs, socketTimeout: timeoutMs },
    logger: { debug: ignore, info: ignore, warn: ignore, error: ignore },
  });
  return { client, region, server: endpoint && new URL(endpoint).origin };
}

/** Asks a client that sends no request to S3 what the environment and the profile say. */
async function configuredSettings(sdk: Sdk): Promise<{ region: string; endpoint: string | undefined }> {
  const { env } = process;
  const { config } = newClient(sdk, {});
  // The command line of AWS knows AWS_DEFAULT_REGION, but this client does not.
  const region = env.AWS_REGION || env.AWS_DEFAULT_REGION || (await config.region().catch(() => FALLBACK_REGION));
  return { region, endpoint: await config.serviceConfiguredEndpoint?.() };
}

/** The first client would print a long warning about the versions of Node that later clients will need. */
function newClient(sdk: Sdk, config: S3ClientConfig): S3Client {
  const { env } = process;
  if (env[NO_VERSION_WARNING] !== undefined) return new sdk.S3Client(config);
  env[NO_VERSION_WARNING] = 'true';
  try {
    return new sdk.S3Client(config);
  } finally {
    delete env[NO_VERSION_WARNING];
  }
}
