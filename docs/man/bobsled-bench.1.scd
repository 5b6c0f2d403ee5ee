bobsled-bench(1)

# NAME

bobsled-bench - measure bobsled beside DPDK's own tables

# SYNOPSIS

*bobsled-bench* _SUBCOMMAND_ [--routes _FILE_]... [--engine _E_]... [--rounds _N_] [--json] [_OPTIONS_]++
*bobsled-bench* --help | --version

# DESCRIPTION

*bobsled-bench* measures bobsled and compares it with the matching DPDK library. It runs the two alternately in one process,
for 9 rounds by default. The main result is the median of the rounds' ratios. Without *--routes*, it uses a synthetic table
with the size and shape of today's Internet table. It needs neither huge pages nor root.

By default, *lookup*, *update* and *forward* measure the engine *lmpbob*, which is bobsled's own adaptation of Lu and Sahni's
LMPBOB. To measure the much slower structure that their paper describes, give *--engine lmpbob-classic*.

# SUBCOMMANDS

*lookup* [--updates _FILE_] [--repeat _N_] [--simd portable|avx2|avx512]
	Measures lookups a second, and compares them with rte_fib and rte_fib6. With *--updates*, it first applies the updates _N_
	times, and also compares the updated table with a freshly built one.

*update* [--updates _FILE_]
	Measures updates a second while another thread reads the table. It also reports how long the slowest kind of update takes.

*classify* [--rules _FILE_]
	Measures packet classification and rule changes, and compares them with rte_acl.

*forward* [--workers _N_] [--update-rate _N_ | --sflow-rate _N_] [--seconds _S_] [--stages] [_TRAFFIC OPTIONS_]
	Measures packets a second through the router's real workers, and checks the forwarded packets against a model. *--stages*
	also prints the cycles that a packet spends in each stage. That output calls the ingress filter "screen", so the field for
	that stage is *cycles_screen*. With *--sflow-rate*, rounds that sample one packet in _N_ alternate with rounds that sample
	none. The router's own sFlow agent encodes the samples, and sends them to a socket on the loopback interface.

*papers* [--paper _NAME_]
	Repeats the experiments of the four papers on which the engines are based.

*traffic* --out _FILE_ [--passes _N_] [--seed _N_] [--mac _MAC_] [_TRAFFIC OPTIONS_]
	Writes a capture of UDP packets whose destinations are spread over the table's routes.

*table* --routes-out _FILE_ [--scale _X_] [--host-routes _N_] [--updates-out _FILE_] [--updates _N_]
	Writes a synthetic routing table and, with *--updates-out*, a file of updates to it.

The traffic options are --destinations _N_, --frame-size _BYTES_ and --ipv6-share _PART_.

# SEE ALSO

*bobsled*(1), and performance.md in /usr/share/doc/bobsled.
