# shellcheck shell=bash disable=SC2016 # The guest expands what is in single quotes.
# The library and ssmctl on the kernel provider.

suites='export SSM_TEST_PROVIDER=kernel && modprobe ssm &&
    build/bin/ssm-test-layers --gtest_filter="Pool.*:Ring.*:ControlBlock.*:Pulses.*" &&
    build/bin/ssm-test-api --gtest_filter="Buffers.*:StreamTest.*" &&
    build/bin/ssm-test-peer --gtest_filter="-*At200Points*"'
for kernel in 6.1 6.12; do
    gtest "provider-$kernel" "$kernel" "$suites"
done

gtest handlers --icount 6.12 'modprobe -a snd-aloop ssm-vdma &&
    modprobe ssm-test-card ppm=100,0 batch=480,0 &&
    modprobe ssm-alsa-pulse pcms=C0D0S0p,C1D0S0p,C2D0S0p && build/bin/ssm-kernel-library-tests'

script ssmctl 6.1 '
    PATH=$PWD/build/bin:$PATH
    cd "$TMPDIR"
    # falls_back REASON [WRAPPER]...
    falls_back() {
        local brief=(stream tone: --duration 10ms --to discard:)
        "${@:2}" ssmctl "${brief[@]}" --json | grep "\"provider\": \"embedded\""
        if "${@:2}" ssmctl "${brief[@]}" --provider kernel 2>errors; then false; fi
        grep "$1" errors
        "${@:2}" ssmctl doctor >found || true
        grep "$1" found
    }
    falls_back "not loaded.*modprobe ssm"
    modprobe ssm-vdma
    chmod 0 /dev/ssm
    falls_back "permission denied.*70-ssm.rules" setpriv --bounding-set -dac_override
    chmod 600 /dev/ssm

    ssmctl devices | grep kernel:vdma3
    ssmctl stream tone: --duration 5s --to in.wav
    ssmctl stream ipc:x --to out.wav --json >report &
    ssmctl stream in.wav --to ipc:x --provider kernel
    wait $!
    grep "\"provider\": \"kernel\"" report
    cmp in.wav out.wav

    # Another user, who may read the build but not use /dev/ssm.
    setpriv --reuid 65534 --inh-caps +dac_read_search --ambient-caps +dac_read_search \
        ssmctl stream ipc:x user=root --to theirs.wav &
    ssmctl stream in.wav --to ipc:x user=65534
    wait $!
    cmp in.wav theirs.wav'
