#!/usr/bin/env bash
# Runs a command with another major version of Node first on the PATH, so that every process it starts uses that version.
# The binary comes from npm's `node` package and is kept in npm's cache, outside the project and its lock file.
# Usage: scripts/with-node.sh 24 npm test
set -euo pipefail
major=${1:?Give a major version of Node and a command, for example: scripts/with-node.sh 24 npm test}
shift

folder=$(npm exec --yes --package "node@$major" -- node --print 'path.dirname(process.execPath)')
export PATH="$folder:$PATH"

# Without its install script the package has no binary, and npm falls back to the Node that was already there.
version=$(node --version)
if [[ $version != "v$major".* ]]; then
  echo "Node $major was not installed: the PATH still leads to $version. Allow npm to run install scripts." >&2
  exit 1
fi
echo "Using Node $version" >&2
exec "$@"
