// Translate prints the C++ that the simulated driver runs for a PTX file:
//
//	translate FILE.ptx
package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/curvopt/curvopt/kernels/cuda/internal/cudasim/ptx"
)

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: translate FILE.ptx")
		os.Exit(2)
	}
	err := translate(os.Args[1])
	if err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", os.Args[1], err)
		os.Exit(1)
	}
}

func translate(path string) error {
	source, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	code, err := ptx.Translate(strings.TrimSuffix(filepath.Base(path), ".ptx"), string(source))
	if err != nil {
		return err
	}
	_, err = fmt.Print(code)
	return err
}
