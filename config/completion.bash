# shellcheck shell=bash
# Completion for bobsled, bobctl and bobsled-bench. Subcommands and options come from each program's --help.

_bobsled_subcommands() { "$1" --help | sed -n '/^Subcommands:/,/^$/s/^  \([a-z][a-z-]*\).*/\1/p'; }

_bobsled_commands() { "$1" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z][a-z-]*\).*/\1/p' | sort -u; }

# Asks the router that the command line names. A router that does not answer must not hang the shell.
_bobsled_ports() {
  local index socket=()
  for ((index = 1; index < COMP_CWORD - 1; index++)); do
    [[ ${COMP_WORDS[index]} == -s || ${COMP_WORDS[index]} == --socket ]] || continue
    [[ ${COMP_WORDS[index + 1]} == = ]] && index=$((index + 1))
    socket=(-s "${COMP_WORDS[index + 1]/#\~/$HOME}")
  done
  # compgen expands its words, so a name with a character that the shell would act on is left out.
  timeout 1 "$1" "${socket[@]}" stats | sed -n 's/^ports \([[:alnum:]_.:@+-]*\): .*/\1/p'
}

_bobsled_words() {
  local program=$1 current=$2 previous=$3 word subcommand='' verb='' subcommands
  subcommands=$(_bobsled_subcommands "$program")
  [[ $program == *bobctl ]] && subcommands+=" $(_bobsled_commands "$program")"
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    [[ -n $subcommand && -z $verb && $word != -* ]] && verb=$word
    [[ -z $subcommand && " ${subcommands//$'\n'/ } " == *" $word "* ]] && subcommand=$word
  done
  # A flag may stand between a command and its verb.
  [[ -z $verb && -n $subcommand && " -4 -6 -j --json " == *" $previous "* ]] && previous=$subcommand

  case $subcommand:$previous:$current in
    classify:--engine:*) echo lot hot bot ;;
    *:--engine:*) echo lmpbob pbob lmpbob-classic pbob-classic bob cbob levels rtvlc hot bot ;;
    *:--format:*) echo auto commands ip-route ip-monitor ip-neigh ios bird list updates l3fwd delegated json \
      bgpdump bgpreader bgpkit mrt ;;
    *:-s:* | *:--socket:*) ;;
    help:help:*) echo "$subcommands" ;;
    reload:*) echo --dry-run --json ;;
    route:*:-* | neigh:*:-* | nexthop:*:-* | port:*:-*) echo -4 -6 --json ;;
    rule:*:-* | bgp:*:-* | flowspec:*:-* | stats:*:-* | engines:*:-* | monitor:*:-* | explain:*:-*) echo --json ;;
    capture:capture:[!-]* | capture:capture: | port:show:* | explain:in:* | *:dev:* | *:iif:*) _bobsled_ports "$program" ;;
    route:route:*) echo add replace del get show flush ;;
    neigh:neigh:*) echo add replace del show ;;
    rule:rule:*) echo add replace del show flush ;;
    bgp:bgp:* | flowspec:flowspec:* | nexthop:nexthop:* | port:port:*) echo show ;;
    stats:stats:*) echo clear total ;;
    route:table:*) echo main local all ;;
    route:type:*) echo unicast blackhole unreachable prohibit local broadcast ;;
    route:proto:*) echo fed kernel bgp connected local ;;
    route:*)
      if [[ $verb == show || $verb == list ]]; then
        echo default exact match root via dev type proto metric table
      else
        echo via dev metric rank nexthop weight default blackhole unreachable prohibit
      fi
      ;;
    neigh:*) echo lladdr dev ;;
    explain:*) echo in from to proto sport dport ttl length df flags dscp icmp-type icmp-code flow-label fragment ;;
    rule:* | bgp:* | flowspec:* | nexthop:* | port:* | stats:* | engines:* | monitor:* | help:*) ;;
    *:-*) "$program" ${subcommand:+"$subcommand"} --help | grep -E '^  -' | grep -oE -- '--[a-z][a-z-]*' | sort -u ;;
    :*) echo "$subcommands" ;;
  esac
}

_bobsled() { mapfile -t COMPREPLY < <(compgen -W "$(_bobsled_words "$@" 2> /dev/null)" -- "$2"); }

complete -o default -F _bobsled bobsled bobctl bobsled-bench
