// Spark reaches S3 through Hadoop's connector, s3a. s3a.py gives it the endpoint and the region of the environment.

import { type FreshetError, usageError } from '../errors.js';
import { isS3Url } from '../project/sources.js';
import type { Project, SparkConf } from '../project/types.js';
import type { MissingConnector } from './job.js';

/** The settings that lead Hadoop to another server or account than the environment's, for all buckets or for one. */
const OWN_S3_SETTING = /^spark\.hadoop\.fs\.s3a\.(bucket\.[^=]+\.)?(endpoint|access\.key|assumed\.role\.arn)=/;

/** Plain Hadoop knows S3 only by the scheme s3a. Any other path stays as it is. */
export function asS3a(path: string): string {
  return isS3Url(path) ? path.replace(/^\w+/, 's3a') : path;
}

/** The project with s3a as the scheme of every path that Spark is given. */
export function withS3aPaths(project: Project): Project {
  const { checkpoints, parquet } = project.spark;
  return {
    ...project,
    sources: project.sources.map((source) => ({ ...source, path: asS3a(source.path) })),
    spark: { ...project.spark, checkpoints: checkpoints && asS3a(checkpoints), parquet: parquet && asS3a(parquet) },
  };
}

export function bucketsOf({ sources, spark }: Project): string[] {
  const paths = [...sources.map(({ path }) => path), spark.checkpoints ?? '', spark.parquet ?? ''];
  return paths.filter(isS3Url);
}

/** If this is so, the AWS client, which knows only the environment, might look at another bucket of the same name. */
export function hasOwnS3Settings({ spark }: Project): boolean {
  try {
    return spark.conf().settings.some((setting) => OWN_S3_SETTING.test(setting));
  } catch {
    // `explain` works without the variables that spark.conf names, but then its settings cannot be read.
    return true;
  }
}

/** Spark takes the keys from the environment by itself. They are named here so that its log never shows them. */
export function withS3Secrets(project: Project, conf: SparkConf): SparkConf {
  if (bucketsOf(project).length === 0) return conf;
  const { AWS_SECRET_ACCESS_KEY, AWS_SESSION_TOKEN } = process.env;
  const keys = [AWS_SECRET_ACCESS_KEY, AWS_SESSION_TOKEN].flatMap((key) => key || []);
  return { ...conf, secrets: [...conf.secrets, ...keys] };
}

export function missingConnectorError({ missingClass, hadoopVersion }: MissingConnector): FreshetError {
  return usageError(
    `Spark cannot reach S3 without Hadoop’s connector and the AWS SDK, and it lacks the class ${missingClass}.`,
    `To have Spark fetch both, add --conf spark.jars.packages=org.apache.hadoop:hadoop-aws:${hadoopVersion}, or put that under spark.conf. docs/scaling.md has other ways.`,
  );
}
