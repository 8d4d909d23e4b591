# Every target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)
# Bytecode is written on first use and not by pip. Without it, each call of Cython compiles Cython.
unexport PYTHONDONTWRITEBYTECODE
INSTALL = python -m pip install --quiet --disable-pip-version-check --no-compile
EDITABLE = $(INSTALL) --no-build-isolation --editable
ONE_THREAD = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: example test test-released test-slow test-asan test-clang test-wheel test-git lint docs bench bench-slow clean

# Two pips in one environment read each other's half-written files.
.NOTPARALLEL:

example: $(VENV)/.installed
	python examples/spring_mass.py

test: $(VENV)/.extra-test
	$(ONE_THREAD) python -m pytest --numprocesses auto --maxprocesses 4

test-released: $(VENV)/.extra-test
	$(ONE_THREAD) python -m pytest --numprocesses auto --maxprocesses 4 tests/released

test-slow: $(VENV)/.extra-test
	$(ONE_THREAD) python -m pytest --numprocesses auto --maxprocesses 4 -m slow

# A second build, in an environment that borrows the first one's packages. Needs GCC on Linux.
ASAN = build/asan
ASAN_BUILD = -Db_sanitize=address -Db_lundef=false -Dboundscheck=true -Doptimization=1 -Dc_args=-g1
# The C++ library is loaded early too, since the sanitizer must find its exceptions.
ASAN_RUN = LD_PRELOAD="$(foreach l,asan stdc++,$(shell $(CC) -print-file-name=lib$(l).so))" \
	ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1

test-asan: $(VENV)/.extra-test
	python -m venv --clear --without-pip $(ASAN)/env
	python -c "import sys; print(*(p for p in sys.path if p.endswith('-packages')), sep='\n')" \
		> $$(echo $(ASAN)/env/lib/*/site-packages)/borrowed.pth
	$(ASAN)/env/bin/$(INSTALL) --no-build-isolation --no-deps --ignore-installed \
		-Cbuild-dir=$(ASAN)/meson $(addprefix -Csetup-args=,$(ASAN_BUILD)) .
	$(ONE_THREAD) $(ASAN_RUN) $(ASAN)/env/bin/python -m pytest --capture=sys $(TESTS)

# The newest Python with another compiler, in an environment of its own. .ci/run leaves this out.
CLANG ?= clang-14
NEWEST_PYTHON ?= python3.14

test-clang:
	CC=$(CLANG) $(MAKE) example test PYTHON=$(NEWEST_PYTHON) VENV=build/clang

test-wheel: $(VENV)/.installed
	python tools/check_wheel.py wheel

test-git: $(VENV)/.installed
	python tools/check_wheel.py git

lint: $(VENV)/.extra-lint
	ruff check .
	cython-lint _core/*.pyx _core/*.pxd
	mypy

docs: $(VENV)/.extra-docs
	python -m sphinx --quiet --fail-on-warning docs docs/_build

RELEASE = build/29f3835/.installed

bench: $(VENV)/.extra-bench $(RELEASE)
	python -m pytest bench --benchmark-quiet

bench-slow: $(VENV)/.extra-bench $(RELEASE)
	python -m pytest bench --benchmark-quiet -m ""

# The package of that commit, in a folder of its own. It needs the git history.
build/%/.installed: | $(VENV)/.installed
	rm -rf $(@D) && mkdir -p $(@D)/source
	git archive --output $(@D)/source.tar $*
	tar -xf $(@D)/source.tar -C $(@D)/source
	$(INSTALL) --no-build-isolation --no-deps --target $(@D)/package $(@D)/source
	touch $@

clean:
	rm -rf $(VENV) build dist docs/_build examples/output

# Extras that come as source are built here too, and need a setuptools that makes wheels.
BUILD_TOOLS = "meson-python>=0.16" "Cython>=3.1" ninja "build>=1.4" "setuptools>=70.1"

$(VENV)/.installed: pyproject.toml
	test -d $(VENV) || $(PYTHON) -m venv $(VENV)
	$(INSTALL) $(BUILD_TOOLS)
	$(EDITABLE) .
	touch $@

$(VENV)/.extra-%: $(VENV)/.installed
	$(EDITABLE) ".[$*]"
	touch $@
