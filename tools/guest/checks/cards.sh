# shellcheck shell=bash
# The main job on the kernel's sound drivers, judged by what the cards played.

hosted real-drivers tools/guest/cards drivers
hosted kernel-stamps tools/guest/cards stamps
