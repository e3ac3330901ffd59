// Command train trains a network with any of curvopt's optimizers. With no
// flags it learns a sample of MNIST that is built in; see train --help.
//
// Each subcommand is a file here. They are built from the packages under internal: flags reads
// the command line, task holds a model and its data, loop trains it, and report prints and
// writes the results.
package main

import (
	"context"
	"errors"
	"flag"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/internal/memory"
)

// Exit codes.
const (
	exitFailure     = 1
	exitUsage       = 2
	exitInterrupted = 130
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills at once
	memory.CollectInTime()
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// action is a command line, ready to run.
type action func(ctx context.Context, stdout, stderr io.Writer) error

// failing is the action of a command line that is sound, but cannot be carried out.
func failing(err error) action {
	return func(context.Context, io.Writer, io.Writer) error { return err }
}

var commands = map[string]func(args []string) (action, error){
	"compare": parseCompare, "eval": parseEval, "spectrum": parseSpectrum, "selftest": parseSelftest,
}

func parse(args []string) (action, error) {
	if len(args) > 0 && commands[args[0]] != nil {
		return commands[args[0]](args[1:])
	}
	return parseTrain(args)
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	act, err := parse(args)
	switch {
	case errors.Is(err, flag.ErrHelp):
		report.Say(stdout, "%s", usage())
		return 0
	case err != nil:
		report.Say(stderr, "train: %v\nRun train --help for the flags.", err)
		return exitUsage
	}
	if err := act(ctx, stdout, stderr); err != nil && !errors.Is(err, context.Canceled) {
		report.Say(stderr, "train: %v", err)
		return exitFailure
	}
	if ctx.Err() != nil {
		return exitInterrupted
	}
	return 0
}
