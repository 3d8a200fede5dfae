#!/usr/bin/env bash
# Build both images, and price intervals in them as their own user on a read-only root.
#
#   deploy/check-image.sh docker|podman|buildah [BUILD FLAGS...]
#
# Needs Linux, python3, openssl, mosquitto and mosquitto-clients. With buildah, run it as root
# or under `buildah unshare`. It leaves the images rtsced:check and rtsced-sim:check.
set -euo pipefail
cd "$(dirname "$0")/.."
PATH=$PATH:/usr/sbin

fail() {
  echo "error: $*" >&2
  exit 1
}

engine=${1-}
[[ $engine =~ ^(docker|podman|buildah)$ ]] || fail "usage: $0 docker|podman|buildah [BUILD FLAGS...]"
shift
for tool in "$engine" python3 openssl mosquitto mosquitto_pub mosquitto_sub; do
  command -v "$tool" >/dev/null || fail "$tool is not installed"
done

work=$(mktemp -d)
shared=$work/shared # mounted at /check
worker=rtsced-check-$$
simulator=rtsced-sim-check-$$

clean_up() {
  local status=$?
  set +e
  ((status == 0)) || find "$work" -name '*.log' -exec tail -v -n 20 {} + >&2
  {
    [[ -z ${serving-} ]] || stop_worker
    # shellcheck disable=SC2046
    kill $(jobs -p)
    wait
    remove "$worker" "$simulator"
  } >/dev/null 2>&1
  rm -rf "$work"
}
trap clean_up EXIT

# Each engine gives: start NAME IMAGE, inside NAME COMMAND..., health_command, remove NAME...
if [[ $engine == buildah ]]; then
  format=(--format docker) # the OCI format has no health check
  start() {
    buildah from --quiet --pull-never --name "$1" "$2" >/dev/null
    install -d -m 1777 "$work/$1/tmp" "$work/$1/data"
    # buildah has no flag for a read-only root. `inside` remounts it, so mount points come first.
    buildah mount "$1" >"$work/$1/root"
    (cd "$(<"$work/$1/root")" && mkdir -p check && touch etc/{hosts,hostname,resolv.conf})
  }
  inside() {
    # buildah itself writes in /run.
    # shellcheck disable=SC2016
    unshare --mount sh -c 'mount --bind -o ro "$0" "$0" && mount -t tmpfs -o mode=755 run "$0/run" &&
      exec "$@"' "$(<"$work/$1/root")" \
      buildah run --network host "${settings[@]}" --volume "$shared:/check:ro" \
      --volume "$work/$1/tmp:/tmp" --volume "$work/$1/data:/var/lib/rtsced" -- "$@"
  }
  health_command() {
    buildah inspect --format '{{index .Docker.Config.Healthcheck.Test 1}}' "$worker"
  }
  remove() { buildah rm "$@"; }
else
  format=()
  [[ $engine == docker ]] || format=(--format docker)
  start() {
    "$engine" run --detach --name "$1" --network host --read-only --tmpfs /tmp --cap-drop ALL \
      --volume "$shared:/check:ro,z" --init --entrypoint sleep "$2" infinity >/dev/null
  }
  inside() { "$engine" exec "${settings[@]}" "$@"; }
  health_command() {
    "$engine" inspect --format '{{index .Config.Healthcheck.Test 1}}' "$worker"
  }
  remove() { "$engine" rm --force --volumes "$@"; }
fi

stop_worker() {
  # shellcheck disable=SC2016
  inside "$worker" sh -c 'pid=$(cat /tmp/pid) && rm /tmp/pid && kill "$pid"'
}

free_port() {
  python3 -c 'import socket; s = socket.create_server(("127.0.0.1", 0)); print(s.getsockname()[1])'
}

eventually() {
  for _ in {1..240}; do
    "$@" >/dev/null 2>&1 && return
    sleep 0.5
  done
  fail "never succeeded: $*"
}

# The result on standard input has the prices that snapshot.json describes.
expect_prices() {
  python3 -c '
import json, sys
prices = {row["node"]: row["lmp"] for row in json.load(sys.stdin)["lmps"]}
sys.exit(prices != {"A": 20, "B": 50} and f"error: wrong prices: {prices}")'
}

# FILE holds numba's account of its cache.
expect_precompiled() {
  grep -q 'data loaded' "$1" || fail "no precompiled kernel was loaded"
  ! grep 'data saved' "$1" || fail "a kernel had to be compiled"
}

as_user() {
  local tool=$1 user=$2
  shift 2
  "$tool" -h 127.0.0.1 -p "$broker_port" --cafile "$shared/ca.pem" -q 1 \
    -u "$user" -P "$(<"$work/secrets/$user.password")" "$@"
}

echo "== Building"
"$engine" build "${format[@]}" -f deploy/Dockerfile -t rtsced:check "$@" .
"$engine" build "${format[@]}" -f deploy/Dockerfile -t rtsced-sim:check --target simulator "$@" .

echo "== Starting Mosquitto on loopback, with TLS and the access list"
python3 deploy/make_secrets.py "$work/secrets" >/dev/null
install -d -m 755 "$shared"
install -m 644 deploy/image/check/* "$work"/secrets/{ca.pem,feed.password,worker.password} "$shared"
cp deploy/mosquitto/acl "$work/secrets"
broker_port=$(free_port)
sed -e "s|^listener .*|listener $broker_port 127.0.0.1|" -e "1i user $(id -un)" \
  -e "s|/mosquitto/config|$work/secrets|" -e "s|/mosquitto/data|$work|" \
  deploy/mosquitto/mosquitto.conf >"$work/mosquitto.conf"
mosquitto -c "$work/mosquitto.conf" >"$work/mosquitto.log" 2>&1 &
settings=(
  --env "RTSCED_BROKER=mqtts://127.0.0.1:$broker_port" --env RTSCED_TLS_CA=/check/ca.pem
  --env RTSCED_MARKET=rts-gmlc --env "RTSCED_HTTP_PORT=$(free_port)" --env PYTHONUNBUFFERED=1
)

echo "== A user other than root, on a read-only root"
start "$worker" rtsced:check
[[ $(inside "$worker" id -u) == 10001 ]] || fail "the image does not run as user 10001"
[[ $(inside "$worker" touch /var/tmp/probe 2>&1) == *Read-only* ]] || fail "the root is writable"

# An empty name lets the image choose; generic is what it chooses on an older CPU.
for cpu in "" generic; do
  echo "== rtsced solve, with the kernels for ${cpu:-this CPU}"
  inside "$worker" env NUMBA_DEBUG_CACHE=1 "NUMBA_CPU_NAME=$cpu" \
    rtsced solve /check/snapshot.json --network /check/network.json --format json >"$work/solve.log"
  grep -v '^\[cache\]' "$work/solve.log" | expect_prices
  expect_precompiled "$work/solve.log"
done

echo "== rtsced serve, and the health check"
health=$(health_command)
! inside "$worker" "$health" >/dev/null 2>&1 || fail "healthy without a worker"
inside "$worker" env NUMBA_DEBUG_CACHE=1 RTSCED_USERNAME=worker \
  RTSCED_PASSWORD_FILE=/check/worker.password \
  sh -c 'echo $$ >/tmp/pid && exec rtsced serve' >"$work/worker.log" 2>&1 &
serving=$!
eventually inside "$worker" "$health" /readyz
inside "$worker" "$health"
as_user mosquitto_pub feed -t sced/v1/rts-gmlc/network -f "$shared/network.json"
as_user mosquitto_pub feed -t sced/v1/rts-gmlc/snapshot -f "$shared/snapshot.json"
as_user mosquitto_sub reader -t sced/v1/rts-gmlc/lmp -C 1 -W 60 | expect_prices

echo "== A day of RTS-GMLC, with 120 contingencies, from the simulator's image"
start "$simulator" rtsced-sim:check
inside "$simulator" env RTSCED_USERNAME=feed RTSCED_PASSWORD_FILE=/check/feed.password \
  rtsced-sim feed --start 2020-07-15 --speed max >"$work/simulator.log"
(($(wc -l <"$work/simulator.log") == 288)) || fail "not all 288 intervals were priced"
expect_precompiled "$work/worker.log"

echo "== SIGTERM"
stop_worker
wait "$serving" || fail "the worker ended with status $?"

"$engine" images rtsced:check
"$engine" images rtsced-sim:check
echo "Passed."
