#!/bin/sh
# Installs the Debian packages that the tests run against, if any is missing.
PATH="$PATH:/usr/sbin:/sbin"
missing=""
for pair in mosquitto:mosquitto mosquitto_pub:mosquitto-clients influxd:influxdb victoria-metrics:victoria-metrics \
    chromium:chromium systemd-analyze:systemd openssl:openssl git:git gcc:gcc; do
    command -v "${pair%%:*}" >/dev/null || missing="$missing ${pair##*:}"
done
[ -e /usr/include/dlfcn.h ] || missing="$missing libc6-dev"
if command -v ldconfig >/dev/null && ! ldconfig -p | grep -q libgomp; then
    missing="$missing libgomp1"
fi
[ -z "$missing" ] && exit 0

as_root=""
[ "$(id -u)" = 0 ] || as_root="sudo"
echo "Installing:$missing"
# shellcheck disable=SC2086
if command -v apt-get >/dev/null && $as_root apt-get update -qq &&
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing; then
    exit 0
fi
echo "The tests need these packages (Debian 12 names), which could not be installed:$missing" >&2
echo "Install them, or run 'make quick', which needs none." >&2
exit 1
