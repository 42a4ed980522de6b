// An NVIDIA driver for CUDA 11.4, as far as libtorch looks before it gives up.
extern "C" int cuInit(unsigned) { return 0; }
extern "C" int cuDriverGetVersion(int* version) {
  *version = 11040;
  return 0;
}
