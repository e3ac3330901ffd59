// Package cudasim is a simulated CUDA driver, for testing without a GPU. build.sh makes its
// libraries from the folder native and from kernels.ptx, which package ptx translates into C++.
// Tests control it through package testdevice.
package cudasim
