//go:build gpu

package cuda_test

import (
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels/cuda"
)

// TestMain lets a test see Open's error in a new process, since a process loads each
// library once.
func TestMain(m *testing.M) {
	if os.Getenv("CUDA_TEST_OPEN") == "" {
		os.Exit(m.Run())
	}
	_, err := cuda.Open(0)
	fmt.Println(err)
	if !errors.Is(err, cuda.ErrUnavailable) {
		os.Exit(1)
	}
}

func expectFailure(t *testing.T, libraryPath string, wants ...string) {
	t.Helper()
	child := exec.CommandContext(t.Context(), os.Args[0])
	child.Env = append(os.Environ(), "CUDA_TEST_OPEN=1", "LD_LIBRARY_PATH="+libraryPath)
	out, err := child.CombinedOutput()
	for _, want := range wants {
		if err != nil || !strings.Contains(string(out), want) {
			t.Errorf("want %q, got %v: %s", want, err, out)
		}
	}
}

// buildLibrary makes a shared library that has none of NVIDIA's functions.
func buildLibrary(t *testing.T, path string, flags ...string) {
	t.Helper()
	cc := exec.CommandContext(t.Context(), "cc", append([]string{"-shared", "-o", path, "-x", "c", os.DevNull}, flags...)...)
	if out, err := cc.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
}

const driverFails = "the NVIDIA driver does not load"

func TestTruncatedDriverIsExplained(t *testing.T) {
	dir := t.TempDir()
	driver := filepath.Join(dir, "libcuda.so.1")
	check(t, os.WriteFile(driver, []byte(elf.ELFMAG), 0o600))
	expectFailure(t, dir, driverFails, driver+": file too short")
}

func TestDriverWithoutItsEntryIsExplained(t *testing.T) {
	dir := t.TempDir()
	buildLibrary(t, filepath.Join(dir, "libcuda.so.1"))
	expectFailure(t, dir, driverFails, "undefined symbol: cuInit")
}

func TestDriverWithoutADependencyIsExplained(t *testing.T) {
	dir, elsewhere := t.TempDir(), t.TempDir()
	buildLibrary(t, filepath.Join(elsewhere, "libneeded.so"))
	buildLibrary(t, filepath.Join(dir, "libcuda.so.1"), "-L"+elsewhere, "-Wl,--no-as-needed", "-lneeded")
	expectFailure(t, dir, driverFails, "libcuda.so.1: libneeded.so: cannot open")
}

func TestDriverForAnotherArchitectureIsExplained(t *testing.T) {
	if _, err := exec.LookPath("nvidia-smi"); err == nil {
		t.Skip("the search would go on to the real driver")
	}
	dir := t.TempDir()
	driver := filepath.Join(dir, "libcuda.so.1")
	buildLibrary(t, driver)
	image, err := os.ReadFile(driver)
	check(t, err)
	const machine = 18 // the offset of e_machine in an ELF header
	binary.LittleEndian.PutUint16(image[machine:], uint16(elf.EM_RISCV))
	check(t, os.WriteFile(driver, image, 0o600))
	expectFailure(t, dir, driverFails, driver+" exists and may be for another architecture")
}

func TestEachBrokenCuBLASIsExplained(t *testing.T) {
	testdevice.RequireSimulator(t)
	dir := t.TempDir()
	buildLibrary(t, filepath.Join(dir, "libcublas.so.12"))
	check(t, os.WriteFile(filepath.Join(dir, "libcublas.so.13"), nil, 0o600))
	expectFailure(t, dir+":"+os.Getenv("LD_LIBRARY_PATH"),
		"libcublas.so.12: undefined symbol: cublasCreate_v2", "libcublas.so.13: file too short")
}
