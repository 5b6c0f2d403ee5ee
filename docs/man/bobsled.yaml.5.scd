bobsled.yaml(5)

# NAME

bobsled.yaml - the configuration of bobsled

# DESCRIPTION

Only *ports* is required. Relative paths start at the file's folder. An unknown key is an error that gives the line and the
nearest known key. *bobsled check -c* _FILE_ tries a file without starting anything.

```
socket: bobsled.sock
engine: lmpbob                  # or {ipv4: lmpbob, ipv6: rtvlc}
cores: {control: 0, workers: [1]}
state: routes.state             # saved at exit and every minute
metrics: 9464                   # Prometheus, on 127.0.0.1
kernel_routes: true             # follow BIRD or FRR
ports:
  - name: lan
    pcap: {rx: in.pcap, tx: lan-out.pcap}
    mac: "02:00:00:00:00:01"
    addresses: [192.0.2.1/24, "2001:db8:1::1/64"]
    mtu: 1500
  - {name: lan.7, parent: lan, vlan: 7}
  - {name: wan, xdp: eth1}
  - {name: core, pci: "0000:01:00.0", queues: 4}
  - {name: vm, vdev: "net_memif0,role=server"}
load:
  - routes.txt
  - {file: rib.bz2, peer: 192.0.2.2}
```

A port is capture files (*pcap*), a kernel interface through AF_XDP (*xdp*), a device that DPDK drives (*pci*, *vdev*) or an
802.1Q sub-interface (*vlan*). The files under *load* are applied in order before the first packet is read.

# FILES

/etc/bobsled/bobsled.yaml
	What bobsled.service reads.

/usr/share/doc/bobsled/configuration.md
	Every key, with its default and limits.

# SEE ALSO

*bobsled*(1), *bobctl*(1)
