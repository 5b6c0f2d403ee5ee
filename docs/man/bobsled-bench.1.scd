bobsled-bench(1)

# NAME

bobsled-bench - measure bobsled beside DPDK's own tables

# SYNOPSIS

*bobsled-bench* _SUBCOMMAND_ [--routes _FILE_]... [--engine _E_]... [--rounds _N_] [--json] [_OPTIONS_]++
*bobsled-bench* --help | --version

# DESCRIPTION

bobsled and its peer run in one process, in turn, for 9 rounds by default. The figure that counts is the median ratio. With no
*--routes* the table is a made-up one of today's size and shape. No huge pages or root are needed.

# SUBCOMMANDS

*lookup* [--updates _FILE_] [--repeat _N_] [--simd portable|avx2|avx512]
	Lookups a second beside rte_fib and rte_fib6. With updates, applied N times first, it also compares with a fresh table.

*update* [--updates _FILE_]
	Updates a second under a reader, and the time of the slowest kind.

*classify* [--rules _FILE_]
	Classification and rule changes beside rte_acl.

*forward* [--workers _N_] [--update-rate _N_] [--seconds _S_] [--stages] [_TRAFFIC OPTIONS_]
	Packets a second through the real workers, checked against a model.

*papers* [--paper _NAME_]
	Repeats the experiments of the four papers.

*traffic* --out _FILE_ [--passes _N_] [--seed _N_] [--mac _MAC_] [_TRAFFIC OPTIONS_]
	Writes a capture of UDP packets spread over the table.

*table* --routes-out _FILE_ [--scale _X_] [--host-routes _N_] [--updates-out _FILE_] [--updates _N_]
	Writes a made-up table, and updates to it.

The traffic options are --destinations _N_, --frame-size _BYTES_ and --ipv6-share _PART_.

# SEE ALSO

*bobsled*(1), and performance.md in /usr/share/doc/bobsled.
