#!/bin/sh
# The image's `rtsced` and `rtsced-sim`: the command itself, with the precompiled kernels.
set -eu
kernels=/opt/rtsced/kernels
# shellcheck source=deploy/image/cpus.sh
. /opt/rtsced/cpus.sh

for cpu in ${NUMBA_CPU_NAME:-$(cpus)}; do
  [ -d "$kernels/$cpu" ] && break
done
export NUMBA_CPU_NAME="$cpu" NUMBA_CPU_FEATURES="${NUMBA_CPU_FEATURES-}"

# numba reads a cache only where it could also write. A read-only root still has /dev/shm.
for scratch in "${TMPDIR:-/tmp}" /dev/shm; do
  cache=$scratch/rtsced-kernels-$(id -u)-$cpu
  if [ -z "${NUMBA_CACHE_DIR-}" ] && [ -d "$kernels/$cpu" ] && [ -w "$scratch" ]; then
    if [ ! -d "$cache" ] && copy=$(mktemp -d "$cache.XXXXXX"); then
      # Renamed once whole: half a file would be worse than none.
      { cp -R "$kernels/$cpu/." "$copy" && mv -T "$copy" "$cache"; } 2>/dev/null || rm -rf "$copy"
    fi
    # The cache is code, so it must be this user's own.
    # shellcheck disable=SC3067
    [ -O "$cache" ] && export NUMBA_CACHE_DIR="$cache"
  fi
done

exec "/opt/rtsced/bin/${0##*/}" "$@"
