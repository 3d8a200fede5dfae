# shellcheck shell=sh
# The kinds of CPU whose code this machine can run, fastest first. numba keys its cache by the
# exact model unless it is given a name, and then no other machine could use the kernels.
cpus() {
  if /lib64/ld-linux-x86-64.so.2 --help 2>/dev/null | grep -q 'x86-64-v3 (supported'; then
    echo x86-64-v3
  fi
  echo generic
}
