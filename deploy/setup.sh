#!/bin/sh
# Prepares this folder for Docker Compose: random secrets in .env, and a configuration to edit.
# What exists is kept, so it is safe to run again, as after an upgrade.
set -eu
cd "$(dirname "$0")"

(umask 077 && touch .env)
[ -z "$(tail -c 1 .env)" ] || echo >>.env
for name in $(grep -o '[A-Z_]*:?' compose.yaml | tr -d ':?' | sort -u); do
    grep -q "^$name=" .env || echo "$name=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')" >>.env
done

# The container's user must be able to read these.
umask 022
mkdir -p config
[ -e config/heliogate.toml ] || cat heliogate.example.toml >config/heliogate.toml

echo "The passwords are in $PWD/.env"
echo "Describe your stations in $PWD/config/heliogate.toml, then run there: docker compose up -d --build"
