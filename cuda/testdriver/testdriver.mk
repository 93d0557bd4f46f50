# The stand-in libraries. Included by cuda/cuda.mk. They need GCC, whose address sanitizer marks the kernels' accesses.

testdriver     := bin/testdriver
testdriver_src := cuda/testdriver/src
testdriver_obj := $(testdriver)/objects

TESTDRIVER_ARCH ?= -march=native
testdriver_cxx  := $(CXX) -std=c++17 -g1 -fPIC -Wall -Wextra -fcf-protection=none $(TESTDRIVER_ARCH) \
	-isystem $(cuda_root)/include -I$(testdriver_src) -Iinternal/device/cudnn

# Every load and store of a kernel calls access.cpp first. No sanitizer library is linked.
testdriver_kernel_cxx := $(testdriver_cxx) -O2 -fno-strict-aliasing -fno-math-errno -fno-plt -fvisibility=hidden \
	-Wno-unknown-pragmas -Wno-unused -fsanitize=kernel-address \
	--param asan-instrumentation-with-call-threshold=0 --param asan-globals=1 --param asan-stack=0

testdriver_headers := $(wildcard $(testdriver_src)/*.h) internal/device/cudnn/constants.h $(cuda_header) cuda/testdriver/testdriver.mk
testdriver_cuda    := $(patsubst %,$(testdriver_obj)/%.o,access block context control copy graph launch memory module stream traffic)
testdriver_cudnn   := $(patsubst %,$(testdriver_obj)/%.o,cudnn convolution gemm)
testdriver_cublas  := $(patsubst %,$(testdriver_obj)/%.o,cublas gemm)

.PHONY: testdriver test-testdriver

testdriver: $(cuda_needs) $(testdriver)/libcuda.so.1 $(testdriver)/libcublas.so.12 $(testdriver)/libcudnn.so.9

test-testdriver: $(testdriver)/checks ## Show that each check of the test driver can fail
	$<

$(testdriver)/libcuda.so.1: $(testdriver_cuda) $(testdriver_obj)/kernels.o $(testdriver_obj)/cuda-stubs.o
	$(CXX) -shared -Wl,-soname,$(@F),-z,defs,-Bsymbolic -o $@ $^

$(testdriver)/libcublas.so.12: $(testdriver_cublas) $(testdriver_obj)/cublas-stubs.o $(testdriver)/libcuda.so.1
	$(CXX) -shared -Wl,-soname,$(@F),--default-symver,-z,defs,-rpath,'$$ORIGIN' -o $@ $^

$(testdriver)/libcudnn.so.9: $(testdriver_cudnn) $(testdriver)/libcuda.so.1
	$(CXX) -shared -Wl,-soname,$(@F),-z,defs,-rpath,'$$ORIGIN' -o $@ $^

$(testdriver)/checks: $(testdriver_cuda) $(testdriver_cublas) $(testdriver_cudnn) \
		$(patsubst %,$(testdriver_obj)/%.o,checks captures convolutions specimens cuda-stubs cublas-stubs)
	$(CXX) -pthread -o $@ $^

$(testdriver_obj)/%.o: $(testdriver_src)/%.cpp $(testdriver_headers) | $(testdriver_obj)
	$(testdriver_cxx) $(if $(filter access block convolution gemm traffic,$*),-O2,-O0) -c -o $@ $<

$(testdriver_obj)/%-stubs.o: cuda/scripts/stubs.sh $(cuda_header) | $(testdriver_obj)
	CC='$(CC)' sh $< $(cuda_root)/include $* > $(@:.o=.c)
	$(CC) -fPIC -c -o $@ $(@:.o=.c)

$(testdriver_obj)/kernels.o: $(cuda_ptx) $(wildcard cuda/kernels/*.cu*) $(testdriver_headers) | $(testdriver_obj)
	sh cuda/testdriver/unit.sh $(cuda_ptx) $(cuda_source) > $(@:.o=.cpp)
	$(testdriver_kernel_cxx) -I. -c -o $@ $(@:.o=.cpp)

$(testdriver_obj)/specimens.o: $(wildcard cuda/testdriver/checks/specimens.*) $(testdriver_headers) | $(testdriver_obj)
	sh cuda/testdriver/unit.sh cuda/testdriver/checks/specimens.ptx cuda/testdriver/checks/specimens.cu > $(@:.o=.cpp)
	$(testdriver_kernel_cxx) -I. -c -o $@ $(@:.o=.cpp)

$(testdriver_obj)/%.o: cuda/testdriver/checks/%.cpp $(wildcard cuda/testdriver/checks/*.h) \
		$(testdriver_headers) | $(testdriver_obj)
	$(testdriver_cxx) -c -o $@ $<

$(testdriver_obj):
	mkdir -p $@
