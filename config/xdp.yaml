# Two kernel interfaces through AF_XDP. Their addresses, neighbours and routes come from Linux.
socket: /run/bobsled/bobsled.sock
ports:
  - {name: lan, xdp: eth1}
  - {name: wan, xdp: eth2}
