bobsled(1)

# NAME

bobsled - a DPDK router whose table changes while it forwards

# SYNOPSIS

*bobsled run* -c _CONFIG_ [--until-eof] [-- _EAL ARGUMENTS_]++
*bobsled check* -c _CONFIG_++
*bobsled routes* [--engine _E_] [_INPUT OPTIONS_] _FILE_...++
*bobsled lookup* [--engine _E_] [_INPUT OPTIONS_] --routes _FILE_ [_ADDRESS_...]++
*bobsled classify* [--engine _E_] --rules _FILE_ _TRACE_++
*bobsled* --help | --version

# SUBCOMMANDS

*run*
	Starts the router. It loads the start-up files, forwards IPv4 and IPv6, and answers *bobctl*(1) until it receives SIGINT,
	SIGTERM or SIGHUP. *-c* or *--config* names the configuration file, which *bobsled.yaml*(5) describes. With *--until-eof*,
	the router exits once it has read and forwarded all the packets in its capture files.

*check*
	Checks a configuration and the files that it loads, without opening any port or socket.

*routes*
	Applies the files in order, and prints the resulting table in the format of *ip route*. bobsled can load that output again.

*lookup*
	Loads the routes, and prints what the table would do with a packet to each address. If you give no addresses, it reads
	them from standard input. You may repeat *--routes*.

*classify*
	For each packet in a ClassBench trace, prints the position of the first rule that matches it, or 0 if no rule does.

# ENGINES

For routing tables, the engines *lmpbob* (the default), *pbob*, *lmpbob-classic*, *pbob-classic* and *levels* take only prefixes.
*bob* and *rtvlc* also take ranges that nest or are disjoint. *cbob*, *hot* and *bot* take any ranges.

*lmpbob* and *pbob* keep the matching ideas of Lu and Sahni's LMPBOB and PBOB, but replace the paper's red-black tree with direct
indexing and a trie. The paper's own structures are *lmpbob-classic* and *pbob-classic*, which are far slower.

For *classify*, the engines are *lot* (the default), *hot* and *bot*.

# INPUT OPTIONS

An input file may hold MRT records, commands, the table of Linux or BIRD, static routes of IOS or FRR, or a list of prefixes or
ranges as text or JSON. It may be plain, or compressed with gzip, bzip2, xz or zstd. The name *-* means standard input.

*--format* _F_
	Accepts only this format, which is one of commands, updates, list, json, delegated, ip-route, ip-monitor, ip-neigh,
	bird, ios, l3fwd, mrt, bgpdump, bgpreader and bgpkit. By default, bobsled detects the format.

*--via* _ADDRESS_
	Sets the next hop for entries that do not name one. Give the option once for each address family.

*--blackhole*
	Turns entries that name no next hop into blackhole routes.

*--peer* _ADDRESS_
	Takes only this peer's paths from an MRT file. By default, bobsled takes the best path among all the peers.

*--map-next-hops* _ADDRESS_,...
	Replaces each next hop in the file with one of these gateways.

# EXIT STATUS

The status is 0 on success. It is 1 if the command failed or some of its input was refused, and 2 if the command line or the
configuration was wrong.

# EXAMPLES

```
bobsled run -c /etc/bobsled/bobsled.yaml
bobsled routes --peer 192.0.2.2 bview.gz updates.gz
bobsled lookup --routes routes.txt 198.51.100.7
```

# SEE ALSO

*bobctl*(1), *bobsled-bench*(1), *bobsled.yaml*(5), and the manual in /usr/share/doc/bobsled.
