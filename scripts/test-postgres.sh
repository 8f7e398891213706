#!/usr/bin/env bash
# Run the database tests on a real PostgreSQL: a cluster of its own on loopback, removed afterwards.
# Arguments are a command to run instead, which finds the URL in $RESERVESWEEP_TEST_POSTGRES.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/common.sh
install_packages postgresql

bin=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort --version-sort | tail -1)
as_postgres() { (cd "$scratch" && runuser -u postgres -- "$bin/$1" "${@:2}"); }
stop() {
    if [[ -e $scratch/data/postmaster.pid ]]; then
        as_postgres pg_ctl stop --pgdata data --mode immediate --silent
    fi
    rm -rf --one-file-system "$scratch"
}
trap stop EXIT

port=$(free_port)
password=$(random_password)
echo "$password" >"$scratch/password"
chown -R postgres "$scratch"
as_postgres initdb --pgdata data --username tester --pwfile password --auth scram-sha-256 \
    --encoding UTF8 --locale C.UTF-8 --no-sync >/dev/null
cat >>"$scratch/data/postgresql.conf" <<CONF
listen_addresses = '127.0.0.1'
port = $port
unix_socket_directories = ''
fsync = off
CONF
as_postgres pg_ctl start --pgdata data --log server.log --wait --silent ||
    { cat "$scratch/server.log" >&2; exit 1; }

export RESERVESWEEP_TEST_POSTGRES=postgresql://tester:$password@127.0.0.1:$port/postgres
if [[ $# -eq 0 ]]; then
    set -- .venv/bin/pytest tests/databases
fi
"$@"
