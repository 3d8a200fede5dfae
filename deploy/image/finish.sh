#!/bin/sh
# Trim the installed packages, then compile what a read-only root could not.
set -eu
here=$(dirname "$0")
python=/opt/rtsced/bin/python
packages=$("$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')

# OR-Tools asks for pandas, but the parts that we use do not import it.
rm -rf "$packages"/pandas "$packages"/pandas-* "$packages"/plotly/labextension /opt/rtsced/share
find "$packages"/numba "$packages"/numpy "$packages"/scipy -type d -name tests -prune -exec rm -r {} +

# A layer need not keep its files' times, so the bytecode must not depend on them.
"$python" -m compileall -f -q -j 0 --invalidation-mode unchecked-hash -x /plotly/graph_objs/ "$packages"

install -D -m 755 "$here/entrypoint.sh" /opt/rtsced/entrypoints/rtsced
install -m 755 "$here/entrypoint.sh" /opt/rtsced/entrypoints/rtsced-sim
install -m 755 "$here/health.py" /opt/rtsced/entrypoints/rtsced-health
install -m 644 "$here/cpus.sh" /opt/rtsced/cpus.sh

# shellcheck source=deploy/image/cpus.sh
. "$here/cpus.sh"
for cpu in $(cpus); do
  NUMBA_CPU_NAME=$cpu NUMBA_CPU_FEATURES='' NUMBA_CACHE_DIR=/opt/rtsced/kernels/$cpu \
    "$python" -m rtsced.worker.warmup
done
chmod -R a+rX /opt/rtsced
