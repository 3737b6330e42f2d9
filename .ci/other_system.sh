# What .ci/wine and .ci/arm share. They source it from the root of the project.

step() { printf '\n-- %s (at %d s)\n' "$*" "$SECONDS"; }

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
home=$(realpath "${KEEP_IN:-$scratch}")
mkdir -p "$home"

# Run from the root, this is the project as it stands.
linux() { python -m sat_pointcloud "$@" --quiet; }

build_wheel() {
    python -m hatchling build --target wheel --directory "$scratch" >&2
    echo "$scratch"/*.whl
}

same_classes() {
    python - "$@" <<'END'
import sys
import laspy
import numpy as np

there, here = (np.array(laspy.read(path).classification) for path in sys.argv[1:])
if differing := np.count_nonzero(there != here):
    sys.exit(f"{sys.argv[1]}: {differing:,} of {len(here):,} classes differ from Linux's.")
print(f"{sys.argv[1]}: all {len(here):,} classes are Linux's.")
END
}
