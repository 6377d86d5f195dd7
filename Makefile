# The front door. Each target first installs the Debian packages that it lacks;
# plain `cmake -B build` installs nothing.

JOBS ?= $(shell nproc)
PREFIX ?= /usr/local
FILE ?= tone:440
TO ?= sim:a granule=8 --to sim:b ppm=-200 granule=8 latency=10ms
# The shell reads FILE from the environment, so that any file name stays one word.
export FILE

CONFIGURE = cmake -G Ninja --log-level=WARNING -DCMAKE_CXX_COMPILER_LAUNCHER=ccache \
	-DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=0
STRICT = -DSSM_WERROR=ON -DSSM_REQUIRE_ALL=ON
SANITIZED = $(STRICT) -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_FLAGS='-Og -g1 -D_GLIBCXX_ASSERTIONS'
# For TSan: the handlers that share memory between threads, and those that their tests use.
THREADED = alsa;convert;discard;file;memory;merge;null;playlist;sim;tone
CTEST = ctest -j$(JOBS) --output-on-failure --no-tests=error --progress --test-dir

.NOTPARALLEL:
.PHONY: all run everything test test-deep test-release test-asan test-tsan test-kernel fuzz lint \
	bench install deb clean

all:
	@tools/setup build
	@$(CONFIGURE) -B build >/dev/null
	@cmake --build build -j$(JOBS) --target ssmctl ssm-testing

run: all
	build/bin/ssmctl play "$$FILE" $(if $(filter file,$(origin FILE)),--duration 10s) --to $(TO)

everything:
	@tools/setup build test
	@$(CONFIGURE) -B build $(STRICT)
	cmake --build build -j$(JOBS)

test: test-release test-kernel

test-deep: test-asan test-tsan fuzz

test-release: everything
	$(CTEST) build

# The two runs of eight simulated hours are left to test-release. LeakSanitizer guesses the bounds of
# a plugin's thread-local storage, and now and then crashes on a wrong guess, so it is told not to.
test-asan:
	@tools/setup build test
	$(CONFIGURE) -B build/asan $(SANITIZED) -DSSM_SANITIZE=address,undefined
	cmake --build build/asan -j$(JOBS)
	ASAN_OPTIONS=intercept_tls_get_addr=0 $(CTEST) build/asan -E EightHours

test-tsan:
	@tools/setup build test
	$(CONFIGURE) -B build/tsan $(SANITIZED) -DSSM_SANITIZE=thread -DSSM_HANDLERS='$(THREADED)'
	cmake --build build/tsan -j$(JOBS)
	$(CTEST) build/tsan -E EightHours

test-kernel: everything
	@tools/setup guest
	tools/guest/test-kernel

# Brief and seeded. FUZZ_SECONDS=600 searches for that long with each target.
fuzz:
	@tools/setup build test fuzz
	$(CONFIGURE) -B build/fuzz -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_BUILD_TYPE=None \
		-DCMAKE_CXX_FLAGS=-gline-tables-only -DSSM_FUZZ=ON -DSSM_SANITIZE=address,undefined
	cmake --build build/fuzz -j$(JOBS) --target ssm-fuzzers
	tests/fuzz/run build/fuzz $(FUZZ_SECONDS)

lint:
	@tools/setup build test lint guest
	$(CONFIGURE) -B build $(STRICT)
	JOBS=$(JOBS) tools/lint
	tools/guest/lint-kmod

# ONLY=wav picks jobs by name.
bench:
	@tools/setup build test bench
	@$(CONFIGURE) -B build $(STRICT)
	@cmake --build build -j$(JOBS) --target ssmctl ssm-benchmarks
	tools/bench/run $(ONLY)

install: all
	cmake --install build --prefix "$(PREFIX)"

# dpkg-buildpackage writes into the tree and beside it, so it gets a copy.
deb:
	@tools/setup build deb
	rm -rf build/deb
	mkdir -p build/deb/ssm
	tar -c --exclude=./build --exclude=./.git . | tar -x -C build/deb/ssm
	cd build/deb/ssm && dpkg-buildpackage --build=binary --no-sign
	rm -rf build/deb/ssm
	@ls build/deb/*.deb

clean:
	rm -rf build
