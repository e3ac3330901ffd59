package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"text/tabwriter"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/cmd/train/internal/selftest"
	"github.com/curvopt/curvopt/cmd/train/internal/task"
	"github.com/curvopt/curvopt/internal/atomicfile"
	"github.com/curvopt/curvopt/kernels/cpu"
)

// parseSelftest returns the command train selftest.
func parseSelftest(args []string) (action, error) {
	f := flag.NewFlagSet("selftest", flag.ContinueOnError)
	f.SetOutput(io.Discard)
	name, path := f.String("device", "cuda", ""), f.String("report", "", "")
	if err := flags.ParseAll(f, args); err != nil {
		return nil, err
	}
	if *name != "cuda" {
		return nil, errors.New("selftest compares a GPU with the CPU: use --device cuda")
	}
	folder, folderErr := os.Stat(filepath.Dir(*path))
	if file, err := os.Stat(*path); folderErr != nil || !folder.IsDir() || err == nil && file.IsDir() {
		return nil, fmt.Errorf("--report needs the name of a file in a folder that exists, not %q", *path)
	}
	return func(ctx context.Context, stdout, _ io.Writer) error {
		found, err := runSelftest(ctx, *name, stdout)
		if *path != "" {
			err = errors.Join(err, writeSelftest(*path, found, stdout))
		}
		return err
	}, nil
}

// runSelftest returns a report even with an error.
func runSelftest(ctx context.Context, name string, stdout io.Writer) (*selftest.Report, error) {
	device, err := task.OpenDevice(name, 0, 0, stdout)
	if err != nil {
		return selftest.Refused(err), err
	}
	reference := cpu.New(0)
	r := selftest.Describe(device, reference)
	report.Say(stdout, "%s with %s against %s", r.Device, r.Driver, r.Reference)
	if r.Simulated {
		report.Say(stdout, "this GPU is simulated, so the sizes are small and there are no times")
	}
	err = r.Run(ctx, device, reference)
	printChecks(stdout, "kernel", r.Kernels, !r.Simulated)
	printChecks(stdout, "method", r.Methods, !r.Simulated)
	if err == nil {
		report.Say(stdout, "all %d checks passed", len(r.Kernels)+len(r.Methods))
	}
	return r, errors.Join(err, task.CloseDevice(device))
}

func printChecks(stdout io.Writer, kind string, checks []selftest.Check, timed bool) {
	table := tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0)
	row := func(start, times, result string) {
		if !timed {
			times = ""
		}
		report.Say(table, "%s%s\t%s", start, times, result)
	}
	row(kind+"\ttype\terror", "\tdevice ms\tCPU ms", "result")
	for _, c := range checks {
		size, verdict := math.NaN(), "WRONG"
		if c.Error != nil {
			size = *c.Error
		}
		if c.Passed {
			verdict = "ok"
		}
		row(fmt.Sprintf("%s\t%s\t%.1e", c.Name, c.Type, size), fmt.Sprintf("\t%.3f\t%.3f", c.DeviceMS, c.ReferenceMS), verdict)
	}
	_ = table.Flush() // as with Say
}

func writeSelftest(path string, r *selftest.Report, stdout io.Writer) error {
	err := atomicfile.Write(path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(r)
	})
	if err == nil {
		report.Say(stdout, "the report is in %s, and has been sent nowhere", path)
	}
	return err
}
