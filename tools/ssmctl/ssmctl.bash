# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Completion for ssmctl. Commands, options, handlers and keys come from ssmctl itself.

_ssmctl_handlers() {
    "$1" handlers 2>/dev/null | sed -n 's/^\([a-z][a-z0-9_-]*\) (.*'"$2"'.*): .*/\1/p'
}

_ssmctl_instances() {
    local socket
    for socket in "${XDG_RUNTIME_DIR:-/run/user/$EUID}"/ssm/* /tmp/ssm-"$EUID"/*; do
        [[ -S $socket ]] && echo "${socket##*/}"
    done
}

# The targets of the only running instance.
_ssmctl_targets() {
    "$1" status 2>/dev/null | sed -n 's/^  \(.*[^ ]\)  \+\(master\|slave\|free\|lost\)  .*/\1/p'
}

# The programs that play through it.
_ssmctl_programs() {
    "$1" status 2>/dev/null |
        sed -n 's/^  \(.*[^ ]\)  \+[0-9]\+  \+[0-9]\+  \+\(open\|stopped\|running\|draining\)  .*/\1/p'
}

# Prints the candidates for WORD, one a line. usage: PROGRAM WORD EARLIER_WORD...
_ssmctl_candidates() {
    local program=$1 word=$2 command=${3-} previous=${*: -1} role=source endpoint=
    if (($# == 2)); then
        "$program" --help | sed -n '/^Subcommands/,/^An endpoint/s/^  \([a-z][a-z-]*\) .*/\1/p'
        printf '%s\n' --help --version
        return
    fi
    case $previous in
    --provider) printf '%s\n' auto kernel embedded; return ;;
    --clock) printf '%s\n' system manual; return ;;
    --on-loss) printf '%s\n' continue fail; return ;;
    --name) _ssmctl_instances; return ;;
    --via) _ssmctl_handlers "$program" filter; return ;;
    --report | --plot) compgen -f -- "$word"; return ;;
    --start | --duration | --rate | --lead | --follow | --group | --interval | --fade) return ;;
    esac
    if [[ $word == -* ]]; then
        "$program" "$command" --help 2>/dev/null | sed -n 's/^  \(-.,\)\?\(--[a-z-]\+\).*/\2/p'
        return
    fi
    case $command in
    handlers | protocols | devices) _ssmctl_handlers "$program"; return ;;
    help) _ssmctl_candidates "$program" "$word" | grep -v ^-; _ssmctl_handlers "$program"; return ;;
    run) compgen -d -- "$word"; compgen -f -X '!*.toml' -- "$word"; return ;;
    remove) _ssmctl_targets "$program"; return ;;
    volume | mute | unmute)
        [[ $previous == --to ]] && { _ssmctl_targets "$program"; _ssmctl_programs "$program"; }
        return
        ;;
    add | serve | calibrate) (($# == 3)) && { echo --to; return; } ;;
    stream | play | record | negotiate) ;;
    *) return ;;
    esac

    if [[ $previous == --to || $previous == --from ]] || (($# == 3)); then
        [[ $previous == --to || $previous == record ]] && role=target
        compgen -f -- "$word"
        if [[ $word == *:* ]]; then
            "$program" devices --all "${word%%:*}" 2>/dev/null | sed -n "s/^\([^ ]*\) .*$role.*/\1/p"
        else
            _ssmctl_handlers "$program" "$role" | sed 's/$/:/'
        fi
        return
    fi
    # What is left are further sources, and the keys of the latest endpoint.
    [[ $command =~ ^(play|stream)$ && -n $word && " $* " != *" --to "* ]] && compgen -f -- "$word"
    shift 2
    while (($# > 1)); do
        case $1 in --to | --from | "$command") endpoint=$2 ;; --via) endpoint=$2: ;; esac
        shift
    done
    [[ $endpoint == *:* ]] || endpoint=file:
    "$program" handlers "${endpoint%%:*}" 2>/dev/null | sed -n 's/^  \([a-z0-9_-]*=\).*/\1/p'
}

_ssmctl() {
    # The line is split here, since bash would split an endpoint at its colons.
    local line=${COMP_LINE:0:COMP_POINT} words word candidate
    # shellcheck disable=SC2162 # A backslash keeps a space in a file's name.
    read -a words <<<"$line"
    [[ $line == *[^\\][[:space:]] ]] && words+=("")
    word=${words[-1]}
    local settled=${word%"${word##*[:=]}"}

    COMPREPLY=()
    while IFS= read -r candidate; do
        [[ $candidate == "$word"* ]] || continue
        COMPREPLY+=("${candidate#"$settled"}")
        [[ -e $candidate ]] && compopt -o filenames 2>/dev/null
    done < <(_ssmctl_candidates "$1" "$word" "${words[@]:1:${#words[@]}-2}")
    [[ ${#COMPREPLY[@]} == 1 && ${COMPREPLY[0]} == *[:=] ]] && compopt -o nospace 2>/dev/null
    return 0
}

complete -F _ssmctl ssmctl
