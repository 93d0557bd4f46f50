// What machinecode.py must refuse, for three faults.
extern "C" __global__ void slow(float* y, const float* x, int n) { y[threadIdx.x] = x[threadIdx.x % n]; }
