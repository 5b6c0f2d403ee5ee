# See bobsled.yaml(5). Check a change with: bobsled check -c /etc/bobsled/bobsled.yaml
# Apply it with: systemctl reload bobsled
socket: /run/bobsled/bobsled.sock
state: /var/lib/bobsled/routes.state

# This port receives nothing, so the router touches no interface until you name some.
ports:
  - {name: idle, pcap: {}}
# - {name: lan, xdp: eth1}
# - {name: wan, pci: "0000:01:00.0"}

# Forward by the routes that BIRD or FRR give to Linux.
# kernel_routes: true
