# shellcheck shell=bash
# shellcheck disable=SC2016 # The guest expands these.
# Faults that need a kernel of one's own.

script wall-clock-and-replugging --icount 6.1 '
    ssmctl=build/bin/ssmctl
    count() { grep -cE "$1" /mnt/report.json; }

    # The wall clock is stepped a day each way while cards play and record.
    take() { $ssmctl stream sim:in frequency=0 --to "$1" --to sim:out ppm=300 --duration 3s --report /mnt/report.json --force; }
    take $TMPDIR/steady.wav
    take $TMPDIR/stepped.wav &
    for step in "+1 day" "-2 days" "+1 day"; do
        sleep 0.7
        date -s "$step"
    done
    wait $!
    cmp $TMPDIR/steady.wav $TMPDIR/stepped.wav
    test "$(count "\"(underruns|overruns|resyncs)\": 0")" = 6

    # A slave, then the master, is removed and comes back under another number.
    modprobe snd-aloop index=0
    modprobe snd-dummy index=1 id=Roaming
    number=1
    # Counted time runs on while a program is read from the host, so no fixed wait is long enough.
    until_running() {
        until grep -q RUNNING /proc/asound/card$number/pcm0p/sub0/status; do
            kill -0 $!
            sleep 0.1
        done
    }
    for master in false true; do
        $ssmctl play tone: --to alsa:hw:0 --to alsa:hw:$number master=$master --duration 2min \
            --report /mnt/report.json --force 2>/mnt/said &
        until_running
        sleep 2
        echo snd_dummy.0 >/sys/bus/platform/drivers/snd_dummy/unbind
        rmmod snd-dummy
        number=$((number + 1))
        modprobe snd-dummy index=$number id=Roaming
        until_running
        sleep 1
        kill $!
        wait $!
        cat /mnt/said
        test "$(count "\"device_losses\": 1")" = 1
        test "$(count "\"underruns\": 0")" = 2
    done'
