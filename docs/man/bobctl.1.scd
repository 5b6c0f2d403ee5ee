bobctl(1)

# NAME

bobctl - change and watch a running bobsled

# SYNOPSIS

*bobctl* [-s _SOCKET_] [-j | --json] [-4 | -6] _COMMAND_...++
*bobctl* help [_COMMAND_]++
*bobctl* --help | --version

# DESCRIPTION

*bobctl* sends a command to a running *bobsled*(1) through its control socket, and prints the reply.

*-s* or *--socket* names the control socket. The default is ./bobsled.sock if that exists, and /run/bobsled/bobsled.sock
otherwise. *-j* or *--json* prints the result as JSON. *-4* and *-6* limit *route show*, *neigh show*, *nexthop show* and the
addresses of *port show* to one family. These three flags may come before or after the command.

# COMMANDS

*route add*|*replace* _PREFIX_ *via* _ADDRESS_ [*dev* _PORT_] [*metric* _N_] [*rank* _N_]++
*route add*|*replace* _PREFIX_ *nexthop via* _ADDRESS_ [*weight* _N_] *nexthop* ...++
*route add*|*replace* *blackhole*|*unreachable*|*prohibit* _PREFIX_++
*route del* _PREFIX_ [*metric* _N_]++
*route get* _ADDRESS_ | *route show* [_SELECTOR_...] | *route flush* [*via* _ADDRESS_]++
*neigh add*|*replace* _ADDRESS_ *lladdr* _MAC_ *dev* _PORT_++
*neigh del* _ADDRESS_ *dev* _PORT_ | *neigh show* [_PREFIX_] [*dev* _PORT_]

The route and neighbour commands work as they do in *ip*(8). By the time bobctl returns, the change is in the table.

The selectors are *default*, [*exact*|*match*|*root*] _PREFIX_, *via* _ADDRESS_, *dev* _PORT_, *type* _TYPE_, *proto* _ORIGIN_,
*metric* _N_ and *table* *main*|*local*|*all*. *match* lists the routes that hold the prefix, and *root* those within it.
*table all* adds the connected and local routes. The origins are *fed*, *kernel*, *bgp*, *connected* and *local*.

*rule add*|*replace* _NUMBER_ [_MATCH_...] _ACTION_, *rule del* _NUMBER_, *rule show* [_NUMBER_], *rule flush*
	These commands change or list the packet filter's rules. Of the rules that match a packet, the one with the lowest number
	applies. The matches are *iif*, *from*, *to*, *proto*, *port*, *sport*, *dport*, *icmp-type*, *icmp-code*, *flags*, *length*,
	*dscp*, *flow-label*, *fragment*, *ipv4* and *ipv6*. The action is *permit*, *deny* or *reject*, or else any of
	*redirect via* _ADDRESS_, *limit* _RATE_, *set-dscp* _N_ and *continue*, which lets later rules apply too. To replace the
	whole set in one step, put the new rules between *rule begin* and *rule commit* in a file, and pass that file to *feed*.

*feed* [_INPUT OPTIONS_] [--rate _N_ | --realtime [--speed _FACTOR_]] [--sync [--max-withdraw _N_[%]]] _FILE_...
	Applies files of routes or updates, and reports each bad entry. *--rate* sends _N_ updates a second. *--realtime* sends
	them at the pace of the file's timestamps, and *--speed* multiplies that pace. With *--sync*, the router afterwards
	withdraws every route from an earlier file or command that these files did not announce. *--max-withdraw* refuses to
	withdraw any if more than _N_ routes, or _N_% of those before the feed, would go. *bobsled*(1) explains the input
	options --format, --via, --blackhole, --peer and --map-next-hops.

*save* _FILE_
	Writes the rules, routes and neighbours that came from files or commands to _FILE_, and leaves out those learned from
	Linux. The file is replaced atomically, so a save that fails leaves the old file as it was. If _FILE_ is the
	router's *state* file, the router saves its state now, and *bobctl* waits for that.

*reload* [--dry-run]
	Reads the configuration again and applies what has changed, while the router forwards. If it fails, nothing has changed.
	*--dry-run* only prints what would change.

*stats* [*clear*|*total*]
	Prints the router's counters. *clear* makes those of *stats* and *port show* start from 0, and leaves the metrics alone.
	*total* prints the counters as if they had never been cleared.

*port show* [_NAME_]
	Prints each port's state, MAC, MTU, addresses, device, queues, speed and counters, and its driver's extended counters.

*nexthop show*
	Prints each next hop with its state, the number of routes that name it, and the number of destinations that use it now.

*engines*
	Prints the lookup engine of each address family.

*bgp show*
	Prints each BGP neighbour with the state of its session, its routes and rules, its counters and its last error.

*top* [--interval _SECONDS_] [--count _N_]
	Shows the packet and drop rates of each port and worker, along with the number of routes, the rate of updates and the
	memory in use. The key *q* ends it.

*flowspec show*
	Prints the rules that BGP neighbours have sent, each with its counters or the reason why it is not installed.

*monitor*
	Prints each change to a route, a neighbour, a rule or a BGP session as it happens.

*explain* _ADDRESS_ ... | *explain in* _PORT_ *from* _ADDRESS_ *to* _ADDRESS_ ...
	Runs the packet that you describe through the real forwarding stages, without sending it. It shows the rule and the route
	that the packet matches, its next hop and the verdict. The first form assumes a port and a source where none is given, and
	says which.

*capture* _PORT_ _FILE_ [--count _N_] [--seconds _N_]
	Writes a port's traffic to a pcapng file. It refuses to overwrite the router's configuration, state file, start-up files
	or captures.

*help* [_COMMAND_]
	Lists the commands, or describes one. It needs no running router.

# EXIT STATUS

The status is 0 on success. It is 1 if the command failed or some of its input was refused, and 2 if the command line was
wrong.

# EXAMPLES

```
bobctl route add 198.51.100.0/24 via 192.0.2.2
bobctl feed --peer 192.0.2.2 bview.gz updates.gz
bobctl --json stats
```

# SEE ALSO

*bobsled*(1), and commands.md, filter.md and reload.md in /usr/share/doc/bobsled.
