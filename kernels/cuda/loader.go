//go:build gpu

package cuda

/*
// toolchain/loader.c defines these. They are weak so that a program can link the real
// libraries instead, and their addresses are then null.
extern char curvopt_cuda_failure[] __attribute__((weak));
extern char curvopt_cublas_failure[] __attribute__((weak));

static const char *cuda_failure(void) { return curvopt_cuda_failure; }
static const char *cublas_failure(void) { return curvopt_cublas_failure; }
*/
import "C"

import (
	"errors"
	"fmt"
)

// driverError explains the status stubLibrary, which comes from our loader or from the
// stub in NVIDIA's toolkit.
func driverError() error {
	const absent = "libcuda.so.1: cannot open shared object file: No such file or directory"
	switch text := C.GoString(C.cuda_failure()); text {
	case "":
		return errors.New("no NVIDIA driver was found (libcuda.so.1 is only a stub)")
	case absent:
		return fmt.Errorf("no NVIDIA driver was found (%s)", text)
	default:
		return fmt.Errorf("the NVIDIA driver does not load (%s)", text)
	}
}

// blasError returns why cuBLAS did not load, or else err, its failure to start.
func blasError(err error) error {
	if text := C.GoString(C.cublas_failure()); text != "" {
		return errors.New(text)
	}
	return err
}
