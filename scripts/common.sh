# Shared by the checks that need root on Debian. Source it from the repository's root.

if [[ $EUID -ne 0 ]] || ! command -v apt-get >/dev/null; then
    echo "$0 installs Debian packages and makes namespaces: run it as root on a scratch machine" >&2
    exit 1
fi

install_packages() {
    if ! dpkg --status "$@" >/dev/null 2>&1; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
    fi
}

free_port() {
    python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'
}

random_password() {
    python3 -c 'import secrets; print(secrets.token_hex(12))'
}

# Run a command on a network of its own that has only loopback. All that it starts ends with it.
isolated() {
    unshare --net --uts --pid --fork --kill-child --mount-proc \
        bash -ec 'ip link set lo up; hostname localhost; "$@"; exit' isolated "$@"
}

scratch=$(mktemp -d)
trap 'rm -rf --one-file-system "$scratch"' EXIT
