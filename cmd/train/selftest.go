package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/cmd/train/internal/selftest"
	"github.com/curvopt/curvopt/cmd/train/internal/task"
	"github.com/curvopt/curvopt/kernels/cpu"
)

// parseSelftest returns the command train selftest.
func parseSelftest(args []string) (action, error) {
	f := flag.NewFlagSet("selftest", flag.ContinueOnError)
	f.SetOutput(io.Discard)
	name := f.String("device", "cuda", "")
	if err := flags.ParseAll(f, args); err != nil {
		return nil, err
	}
	if *name != "cuda" {
		return nil, errors.New("selftest compares a GPU with the CPU: use --device cuda")
	}
	return func(_ context.Context, stdout, _ io.Writer) error { return runSelftest(*name, stdout) }, nil
}

func runSelftest(name string, stdout io.Writer) error {
	device, err := task.OpenDevice(name, 0, 0, stdout)
	if err != nil {
		return err
	}
	reference := cpu.New(0)
	report.Say(stdout, "%s against %s", device.Name(), reference.Name())
	results, err := selftest.Run(device, reference)
	table := tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0)
	report.Say(table, "kernel\ttype\terror\tdevice ms\tCPU ms\tresult")
	failed := 0
	for _, r := range results {
		verdict := "ok"
		if !r.Passed {
			verdict = "WRONG"
			failed++
		}
		report.Say(table, "%s\t%v\t%.1e\t%.3f\t%.3f\t%s", r.Name, r.DType, r.Error, r.Time.Seconds()*1e3, r.ReferenceTime.Seconds()*1e3, verdict)
	}
	_ = table.Flush() // as with Say
	if failed > 0 {
		err = errors.Join(err, fmt.Errorf("%d of %d checks gave wrong results", failed, len(results)))
	} else if err == nil {
		report.Say(stdout, "all %d checks passed", len(results))
	}
	return errors.Join(err, task.CloseDevice(device))
}
