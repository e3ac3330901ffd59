//go:build gpu

package cuda_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// Go's module cache is read-only, and keeps no file's permission to be executed.
func TestTheDocumentedSetUpWorksFromTheModuleCache(t *testing.T) {
	page, err := os.ReadFile("../../docs/gpu.md")
	check(t, err)
	command := regexp.MustCompile(`(?m)^eval .*env\.sh.*$`).Find(page)
	module, program := filepath.Join(t.TempDir(), "curvopt@v1.0.0"), filepath.Join(t.TempDir(), "my program")
	write := func(path, text string) {
		check(t, os.MkdirAll(filepath.Dir(path), 0o700))
		check(t, os.WriteFile(path, []byte(text), 0o400))
	}
	scripts, err := filepath.Glob("toolchain/*")
	check(t, err)
	for _, name := range scripts {
		text, err := os.ReadFile(name)
		check(t, err)
		write(filepath.Join(module, "kernels/cuda", name), string(text))
	}
	const name = "github.com/curvopt/curvopt"
	write(filepath.Join(module, "go.mod"), "module "+name)
	write(filepath.Join(program, "go.mod"), "module mine\nrequire "+name+" v1.0.0\nreplace "+name+" => "+module+"\n")
	write(filepath.Join(program, "main.c"), "#include <cuda.h>\n#include <cublas_v2.h>\nint main(void) { int v; return cuDriverGetVersion(&v) && cublasDestroy(0); }")

	shell := exec.CommandContext(t.Context(), "bash", "-ec", "unset CGO_CFLAGS CGO_LDFLAGS\n"+string(command)+"\ncc $CGO_CFLAGS main.c -lcuda -lcublas $CGO_LDFLAGS; echo $CGO_LDFLAGS")
	shell.Dir = program
	if out, err := shell.CombinedOutput(); err != nil || !strings.Contains(string(out), "/loaders-") {
		t.Errorf("%s: %v\n%s", command, err, out)
	}
}
