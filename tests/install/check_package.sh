# shellcheck shell=bash
# Checks the installed package as its service's user, on a system that has only its dependencies and so no Python.
# scripts/test-on runs it.
set -euo pipefail
cd "$(mktemp -d)"

fail() {
  echo "check_package: $*" >&2
  exit 1
}

bobsled run -c /etc/bobsled/bobsled.yaml > /dev/null &
router=$!
until bobctl -s /run/bobsled/bobsled.sock stats > /dev/null 2>&1; do
  kill -0 $router 2> /dev/null || fail "the default configuration does not start"
  ((SECONDS < 60)) || fail "the router does not answer"
  sleep 0.1
done
kill $router
wait $router || fail "the router did not stop cleanly"
echo "The default configuration starts and stops."

cat > routes.txt << EOF
neigh add 192.0.2.2 lladdr 02:00:00:00:00:02
198.51.100.0/24 via 192.0.2.2
EOF
cat > router.yaml << EOF
ports: [{name: lan, pcap: {rx: in.pcap, tx: out.pcap}, addresses: 192.0.2.1/24}]
load: routes.txt
EOF
bobsled-bench traffic --routes routes.txt --destinations 100 --out in.pcap
bobsled run -c router.yaml --until-eof > /dev/null

# A forwarded frame starts with the gateway's address, the port's own and the EtherType of IPv4.
frames=$(od -An -v -tx1 out.pcap | tr -d ' \n' | grep -oE '020000000002.{12}0800' | wc -l) || true
((frames == 100)) || fail "$frames frames of 100 were forwarded"
echo "A capture file is forwarded."
