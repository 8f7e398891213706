#!/usr/bin/env bash
# Run the database tests on a real MariaDB: a server of its own on loopback, removed afterwards.
# Arguments are a command to run instead, which finds the URL in $RESERVESWEEP_TEST_MARIADB.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/common.sh
# Unlike mariadb-server, these start no service.
install_packages mariadb-server-core mariadb-client-core

server=
stop() {
    if [[ -n $server ]]; then
        kill -KILL "$server" 2>/dev/null || true
        wait "$server" 2>/dev/null || true
    fi
    rm -rf --one-file-system "$scratch"
}
trap stop EXIT

port=$(free_port)
password=$(random_password)
cat >"$scratch/login.sql" <<SQL
CREATE USER tester@'127.0.0.1' IDENTIFIED BY '$password';
GRANT ALL ON *.* TO tester@'127.0.0.1' WITH GRANT OPTION;
SQL
chown -R nobody "$scratch"
as_nobody=(setpriv --reuid nobody --regid nogroup --clear-groups)
options=(--no-defaults --datadir="$scratch/data" --skip-name-resolve --innodb-log-file-size=8M)
"${as_nobody[@]}" mariadb-install-db "${options[@]}" --skip-test-db >"$scratch/server.log" 2>&1 ||
    { cat "$scratch/server.log" >&2; exit 1; }
"${as_nobody[@]}" /usr/sbin/mariadbd "${options[@]}" --bind-address=127.0.0.1 --port="$port" \
    --socket="$scratch/socket" --init-file="$scratch/login.sql" --secure-file-priv="$scratch" \
    --innodb-flush-log-at-trx-commit=0 --debug-no-sync >"$scratch/server.log" 2>&1 &
server=$!
until grep -q 'ready for connections' "$scratch/server.log"; do
    kill -0 "$server" 2>/dev/null || { cat "$scratch/server.log" >&2; exit 1; }
    sleep 0.1
done

export RESERVESWEEP_TEST_MARIADB=mysql+pymysql://tester:$password@127.0.0.1:$port/mysql
if [[ $# -eq 0 ]]; then
    set -- .venv/bin/pytest tests/databases
fi
"$@"
