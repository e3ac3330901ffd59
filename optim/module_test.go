package optim_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// runElsewhere runs a program in a module that requires only this one. That also shows
// that the versions which keep gorgonia from panicking at start-up reach users' builds.
func runElsewhere(t *testing.T, program []byte, want string) {
	onCPUOnly(t)
	root, err := filepath.Abs("..")
	check(t, err)
	sums, err := os.ReadFile("../go.sum")
	check(t, err)
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "main.go"), program, 0o600))
	check(t, os.WriteFile(filepath.Join(dir, "go.sum"), sums, 0o600))
	check(t, os.WriteFile(filepath.Join(dir, "go.mod"), []byte("module user\ngo 1.26\n"+
		"require github.com/curvopt/curvopt v0.0.0\nreplace github.com/curvopt/curvopt => "+strconv.Quote(root)+"\n"), 0o600))

	var stderr strings.Builder
	run := exec.CommandContext(t.Context(), "go", "run", "-mod=mod", ".")
	run.Dir, run.Stderr = dir, &stderr
	if out, err := run.Output(); err != nil || string(out) != want {
		t.Errorf("printed %q: %v\n%s", out, err, &stderr)
	}
}

func TestStockLoopInAnotherModule(t *testing.T) {
	program, err := os.ReadFile("testdata/stockloop/main.go")
	check(t, err)
	runElsewhere(t, program, strings.Repeat("0.000000000\n", 3))
}

func TestTheREADMEsExampleInAnotherModule(t *testing.T) {
	readme, err := os.ReadFile("../README.md")
	check(t, err)
	_, program, _ := strings.Cut(string(readme), "```go")
	program, _, _ = strings.Cut(program, "```")
	runElsewhere(t, []byte(program), "[1.000 2.000]\n")
}
