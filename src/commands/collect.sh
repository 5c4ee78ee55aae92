#!/bin/sh
# Gathers the state of this Linux device for tsndiag. It only reads; no setting is changed.
#
# usage: sh collect.sh [DEVICE [FOLDER]]
#   DEVICE  this device's name in the plan (default: its host name)
#   FOLDER  the case folder, which gets exports/DEVICE/ (default: .); with -, a tar archive goes to standard output
#
# PAUSE     seconds between the two readings of the counters (default: 5)
# PTP_LOGS  log files of ptp4l and phc2sys, if they do not write to the journal or to syslog

set -u
LC_ALL=C
PATH=$PATH:/usr/local/sbin:/usr/sbin:/sbin
export LC_ALL PATH

LOG_LINES=20000
TIME_SERVICES='ptp4l|phc2sys|ts2phc|chronyd|ntpd|timesyn'

say() { printf '%s\n' "$*" >&2; }
has() { command -v "$1" >/dev/null 2>&1; }

# Appends a command and its output to a file. A command that the driver does not support leaves nothing.
record() {
    file=$1
    shift
    if output=$("$@" 2>/dev/null </dev/null) && [ -n "$output" ]; then
        printf '$ %s\n%s\n' "$*" "$output" >>"$out/$file"
    fi
}

drop_if_empty() { [ -s "$out/$1" ] || rm -f "$out/$1"; }

interfaces() {
    ip -o link show </dev/null | sed -n '/link\/ether/s/^[0-9]*: \([^:@]*\).*/\1/p'
}

processes() {
    { ps -eo pid,args 2>/dev/null || ps w; } </dev/null | grep -E "$TIME_SERVICES" | grep -v grep
}

counters() {
    record qdisc.txt tc -s qdisc show
    record links.txt ip -s -s -d link show
    for interface in $(interfaces); do
        record counters.txt ethtool -S "$interface"
    done
}

settings() {
    record vlans.txt bridge vlan show
    record neighbors.txt lldpcli show neighbors details
    for interface in $(interfaces); do
        record ethtool.txt ethtool "$interface"
        for report in -a -T --show-eee --show-mm; do
            record ethtool.txt ethtool "$report" "$interface"
        done
    done
}

# pmc gets an answer only with the daemon's own domain, transportSpecific and socket, which its configuration has.
ask_ptp4l() {
    record "$1" pmc -u -b 0 ${2:+-f} ${2:+"$2"} 'GET DEFAULT_DATA_SET' 'GET CURRENT_DATA_SET' 'GET PARENT_DATA_SET' \
        'GET TIME_PROPERTIES_DATA_SET' 'GET TIME_STATUS_NP' 'GET PORT_DATA_SET' 'GET PORT_DATA_SET_NP'
}

time_services() {
    processes >"$out/processes.txt"
    if has timedatectl; then
        timedatectl 2>/dev/null </dev/null | grep -E 'NTP (service|enabled)|Network time on' >>"$out/processes.txt"
    fi
    count=0
    for configuration in $(sed -n '/ptp4l/s/.* -f *\([^ ]*\).*/\1/p' "$out/processes.txt" | sort -u); do
        if [ -r "$configuration" ]; then
            count=$((count + 1))
            cat "$configuration" >"$out/ptp4l-$count.cfg"
            ask_ptp4l "pmc-$count.txt" "$configuration"
        else
            say "cannot read $configuration"
        fi
    done
    [ "$count" -gt 0 ] || ask_ptp4l pmc.txt ''
    drop_if_empty processes.txt
}

time_logs() {
    if has journalctl; then
        journalctl -b -q --no-pager -n "$LOG_LINES" -t ptp4l -t phc2sys >"$out/linuxptp.log" 2>/dev/null </dev/null
    fi
    if [ ! -s "$out/linuxptp.log" ]; then
        for log in /var/log/syslog /var/log/messages; do
            [ -r "$log" ] && grep -E 'ptp4l|phc2sys' "$log" && break
        done | tail -n "$LOG_LINES" >"$out/linuxptp.log"
    fi
    drop_if_empty linuxptp.log
    count=0
    for log in ${PTP_LOGS:-}; do
        count=$((count + 1))
        tail -n "$LOG_LINES" "$log" >"$out/linuxptp-$count.log"
        drop_if_empty "linuxptp-$count.log"
    done
}

main() {
    device=${1:-$(uname -n)}
    folder=${2:-.}
    case $device in
    '' | -* | .* | */*)
        say "usage: sh collect.sh [DEVICE [FOLDER]], where DEVICE is a name from the plan"
        exit 2
        ;;
    esac
    root=$folder
    if [ "$folder" = - ]; then
        root=$(mktemp -d) || exit 2
        trap 'rm -rf "$root"' EXIT
        trap 'exit 2' HUP INT TERM
    fi
    out=$root/exports/$device
    if [ -e "$out" ]; then
        say "$out exists; move it away or name another folder"
        exit 2
    fi
    mkdir -p -- "$out" || exit 2

    [ "$(id -u)" = 0 ] || say "not root: pmc, lldpcli and the logs may give nothing"
    for tool in ip tc ethtool bridge lldpcli pmc; do
        has "$tool" || say "$tool is not installed; going on without it"
    done
    counters
    settings
    time_services
    time_logs
    # Counters are totals, so only a second reading shows whether they grow.
    sleep "${PAUSE:-5}"
    counters

    if [ "$folder" = - ]; then
        tar -c -f - -C "$root" exports
    else
        say "wrote $out"
    fi
}

main "$@"
