"""Makes Hadoop's connector for S3 follow the environment, as other AWS tools do."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from typing import Any

# Spark copies keys from the environment into Hadoop's settings, where the first two providers find them. The last is
# the AWS SDK's own chain, which adds profiles and roles.
PROVIDERS = [
    "org.apache.hadoop.fs.s3a.TemporaryAWSCredentialsProvider",
    "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
    "software.amazon.awssdk.auth.credentials.DefaultCredentialsProvider",
]


def follow_environment(spark: Any) -> None:
    """Sets only what the user has not, whether in spark.conf, spark-defaults.conf or core-site.xml."""
    hadoop = spark._jsc.hadoopConfiguration()

    def is_set(key: str) -> bool:
        origins = hadoop.getPropertySources(key) or []
        return spark.sparkContext.getConf().contains(f"spark.hadoop.{key}") or any("-site.xml" in it for it in origins)

    defaults: dict[str, str | None] = {"fs.s3a.aws.credentials.provider": ",".join(PROVIDERS)}
    # The environment's region need not be that of an endpoint which is set elsewhere.
    if not is_set("fs.s3a.endpoint"):
        endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
        defaults["fs.s3a.endpoint"] = endpoint
        defaults["fs.s3a.endpoint.region"] = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        # Servers other than Amazon's seldom have a host name for each bucket.
        defaults["fs.s3a.path.style.access"] = "true" if endpoint else None
    for key, value in defaults.items():
        if value and not is_set(key):
            hadoop.set(key, value)


def missing_class(spark: Any, uris: Iterable[str]) -> str | None:
    """Names a class that the connector needs for these URIs and that is not on the class path."""
    for uri in uris:
        try:
            spark._jvm.org.apache.hadoop.fs.Path(uri).getFileSystem(spark._jsc.hadoopConfiguration())
        except Exception as error:
            found = re.search(r"(?:ClassNotFoundException|NoClassDefFoundError): (?:Class )?([\w./$]+\w)", str(error))
            if not found or not re.search(r"s3a\.S3AFileSystem|awssdk", found[1]):
                raise
            return found[1].replace("/", ".")
    return None
