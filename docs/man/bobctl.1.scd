bobctl(1)

# NAME

bobctl - change and watch a running bobsled

# SYNOPSIS

*bobctl* [-s _SOCKET_] [--json] _COMMAND_...++
*bobctl* --help | --version

*-s* or *--socket* names the control socket. The default is ./bobsled.sock if it exists, else /run/bobsled/bobsled.sock.
*--json* prints the result as JSON.

# COMMANDS

*route add*|*replace* _PREFIX_ *via* _ADDRESS_ [*dev* _PORT_] [*metric* _N_] [*rank* _N_]++
*route add*|*replace* _PREFIX_ *nexthop via* _ADDRESS_ [*weight* _N_] *nexthop* ...++
*route add*|*replace* *blackhole*|*unreachable*|*prohibit* _PREFIX_++
*route del* _PREFIX_ [*metric* _N_]++
*route get* _ADDRESS_ | *route show* | *route flush* [*via* _ADDRESS_]++
*neigh add*|*replace* _ADDRESS_ *lladdr* _MAC_ *dev* _PORT_++
*neigh del* _ADDRESS_ *dev* _PORT_ | *neigh show*

These are as in *ip*(8). A change is in the table when bobctl returns.

*rule add*|*replace* _NUMBER_ [_MATCH_...] _ACTION_, *rule del* _NUMBER_, *rule show* [_NUMBER_], *rule flush*
	Changes or lists the packet filter's rules, of which the lowest number wins. Matches are *iif*, *from*, *to*, *proto*,
	*sport*, *dport*, *flags*, *dscp*, *fragment*, *ipv4* and *ipv6*. Actions are *permit*, *deny*, *reject*,
	*redirect via* _ADDRESS_, *limit* _RATE_ and *set-dscp* _N_. In a fed file, *rule begin* and *rule commit* swap the whole set.

*feed* [_INPUT OPTIONS_] [--rate _N_ | --realtime [--speed _FACTOR_]] [--sync] _FILE_...
	Applies files of routes or updates, and reports each bad entry. *--rate* sends N a second, and *--realtime* keeps
	to the file's timestamps. *--sync* then withdraws what the files did not announce. *bobsled*(1) explains the input
	options --format, --via, --blackhole, --peer and --map-next-hops.

*save* _FILE_
	Writes the routes, neighbours and rules. The file is replaced whole or not at all.

*stats*, *engines*
	Print the counters, and each family's engine.

*top* [--interval _SECONDS_] [--count _N_]
	Shows rates and drops for each port and worker, with routes, updates and memory.

*monitor*
	Prints each change as it happens.

*explain* ...
	Runs a described packet through the real stages, and shows its rule, route, next hop and verdict.

*capture* _PORT_ _FILE_ [--count _N_] [--seconds _N_]
	Writes a port's traffic to a pcapng file.

# EXIT STATUS

0 done; 1 the work failed, or some input was refused; 2 wrong usage.

# EXAMPLES

```
bobctl route add 198.51.100.0/24 via 192.0.2.2
bobctl feed --peer 192.0.2.2 bview.gz updates.gz
bobctl --json stats
```

# SEE ALSO

*bobsled*(1), and commands.md and filter.md in /usr/share/doc/bobsled.
