#!/usr/bin/env bash
# Fetches the two jars that Spark needs for s3a, and prints them as a class path.
# They come to 560 MB, so they are kept in the user's cache folder, where every clone finds them. Each is fetched once.
set -euo pipefail

# hadoop-aws must be of the Hadoop release inside the PySpark of test/spark/requirements.txt, and the bundle is the
# one that this hadoop-aws was built with.
artifacts=(org.apache.hadoop:hadoop-aws:3.4.1 software.amazon.awssdk:bundle:2.24.6)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/freshet/maven

jars=()
for artifact in "${artifacts[@]}"; do
  IFS=: read -r group name version <<< "$artifact"
  jar=$cache/${group//.//}/$name/$version/$name-$version.jar
  jars+=("$jar")
  # Maven gives a file its name only when it is whole and its checksum is right.
  [ -f "$jar" ] && continue
  if ! command -v mvn > /dev/null; then
    echo "Maven is needed to fetch $artifact. Install it, for example with: apt-get install maven" >&2
    exit 1
  fi
  echo "Fetching $artifact into $cache" >&2
  mvn --batch-mode --quiet --strict-checksums "-Dmaven.repo.local=$cache" \
    dependency:get "-Dartifact=$artifact" -Dtransitive=false >&2
done

IFS=:
echo "${jars[*]}"
