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
	Loads the start-up files, forwards IPv4 and IPv6, and serves *bobctl*(1) until SIGINT or SIGTERM. *-c* or *--config*
	names a *bobsled.yaml*(5). With *--until-eof* it exits once every capture has been read and sent.

*check*
	Checks a configuration and the files that it loads. It opens no port or socket.

*routes*
	Applies the files in order and prints the table as *ip route* does. The output loads again.

*lookup*
	Prints the action for each address, from standard input if none is given. *--routes* may be repeated.

*classify*
	Prints the position of the first ClassBench rule that matches each line of a trace, or 0.

# ENGINES

Tables: *lmpbob* (the default), *pbob*, *lmpbob-classic*, *pbob-classic* and *levels* take prefixes; *bob* and *rtvlc* also
ranges that nest; *cbob*, *hot* and *bot* any ranges. Classifiers: *lot* (the default), *hot* and *bot*.

# INPUT OPTIONS

A file may be MRT, commands, a router's table or a list; plain, or in gzip, bzip2, xz or zstd. *-* is standard input.

*--format* _F_
	One of commands, ip-route, list, updates, l3fwd, bgpdump and mrt. By default it is detected.

*--via* _ADDRESS_
	The next hop for entries that name none, once for each family.

*--blackhole*
	Makes such entries blackholes.

*--peer* _ADDRESS_
	Takes one peer of an MRT file, in place of the best path of all.

*--map-next-hops* _ADDRESS_,...
	Spreads the file's next hops over these gateways.

# EXIT STATUS

0 done; 1 the work failed, or some input was refused; 2 wrong usage or configuration.

# EXAMPLES

```
bobsled run -c /etc/bobsled/bobsled.yaml
bobsled routes --peer 192.0.2.2 bview.gz updates.gz
bobsled lookup --routes routes.txt 198.51.100.7
```

# SEE ALSO

*bobctl*(1), *bobsled-bench*(1), *bobsled.yaml*(5), and the manual in /usr/share/doc/bobsled.
