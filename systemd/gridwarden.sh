#!/bin/sh
# The `gridwarden` command on a gateway. It runs the release in use, and never as root: the slots
# are the agent's to write, and the files that a command makes must be the agent's to read.
if [ "$(id -u)" = 0 ]; then
    exec setpriv --reuid=gridwarden --regid=gridwarden --init-groups --no-new-privs "$0" "$@"
fi
export PYTHONPATH=/var/lib/gridwarden/software/current/lib
exec /usr/bin/python3 -S -P -m gridwarden_cli "$@"
