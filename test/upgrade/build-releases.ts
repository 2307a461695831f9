import { buildRelease, RELEASES } from '../../scripts/build-release.js';

// The releases are built before the tests start, so that no two test files build the same one.
export default function setup() {
  for (const release of RELEASES) buildRelease(release);
}
