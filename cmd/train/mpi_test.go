//go:build mpi

package main

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/optim"
)

// job returns a command that trains on some ranks. A hang ends it with a failure.
func job(t *testing.T, ranks int, args string, wrapper ...string) *exec.Cmd {
	c := child(t, "--distributed --threads 1 "+args, append([]string{"mpirun", "--allow-run-as-root", "--oversubscribe", "-n", strconv.Itoa(ranks)}, wrapper...)...)
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	timed := exec.CommandContext(ctx, c.Path, c.Args[1:]...)
	timed.Env, timed.WaitDelay = c.Env, 5*time.Second
	timed.Cancel = func() error { t.Error("the job hangs"); return timed.Process.Signal(syscall.SIGTERM) }
	t.Cleanup(cancel)
	return timed
}

func onRanks(t *testing.T, ranks int, args, dir string) outcome {
	t.Helper()
	out, err := job(t, ranks, args+" --out "+dir).CombinedOutput()
	if err != nil || bytes.Count(out, []byte("stopped (")) != 1 {
		t.Fatalf("%d ranks, %s: %v: %s", ranks, args, err, out)
	}
	return outcome{}.in(t, dir)
}

func agree(t *testing.T, what string, got, want outcome) {
	t.Helper()
	apart := max(floats.Distance(weights(t, got.dir), weights(t, want.dir), math.Inf(1)), math.Abs(*got.TrainLoss-*want.TrainLoss))
	if !(apart <= 1e-8) || got.Propagations != want.Propagations || want.TestAccuracy != nil && *got.TestAccuracy != *want.TestAccuracy {
		t.Errorf("%s: %v apart: %+v against %+v", what, apart, got.Summary, want.Summary)
	}
}

// 1,201 rows are enough for tr and arc to sample, and no number of ranks divides them.
func TestRanksAgreeWithOneProcess(t *testing.T) {
	for _, name := range []string{"rshtr", "tr", "arc", "guided"} {
		args := "--hidden 12 --train-size 1201 --batch 0 --steps 10 --dtype float64 --optimizer " + name
		want := succeed(t, args)
		for ranks := 1; ranks <= 3; ranks++ {
			got := onRanks(t, ranks, args, t.TempDir())
			agree(t, fmt.Sprint(name, " on ", ranks), got, want)
			if got.Ranks != ranks {
				t.Errorf("%d ranks", got.Ranks)
			}
		}
	}
}

func TestRanksDrawTheSameBatchesOfEveryKindOfData(t *testing.T) {
	for _, args := range []string{
		"--hidden 4 --train-size 101 --batch 2 --augment --steps 60 --optimizer adam",
		flowers + " --batch 10 --holdout 0.03 --steps 12",
		"--dataset libsvm --model softmax --batch 16 --steps 9 --optimizer lbfgs --data " + sparseFile(t),
		"--dataset movielens --batch 3 --steps 9 --optimizer tr --data " + ratingsFile(t),
	} {
		args += " --dtype float64"
		agree(t, args, onRanks(t, 3, args, t.TempDir()), succeed(t, args))
	}
}

func TestRSHTRsBytesDoNotDependOnTheModelsSizeOnRanks(t *testing.T) {
	// Each product sums 100 numbers and a flag. Besides those, a step has a few scalars.
	for _, hidden := range []int{2, 200} {
		o := onRanks(t, 2, fmt.Sprint("--train-size 60 --steps 5 --optimizer rshtr --hidden ", hidden), t.TempDir())
		if rest := o.Traffic - 404*int64(floats.Sum(o.column("products"))+5); rest < 0 || rest > 5*300 {
			t.Errorf("%d parameters: %d bytes, of which %d are not projections", o.Parameters, o.Traffic, rest)
		}
	}
}

func TestRanksStopTogetherOnTime(t *testing.T) {
	if o := onRanks(t, 3, flowers+" --optimizer adam --batch 5 --time-limit 0.3", t.TempDir()); o.Stop != optim.StopTimeLimit {
		t.Errorf("%+v", o.Summary)
	}
}

func TestAnErrorOnOneRankEndsTheJobWithItsMessage(t *testing.T) {
	onlyOn := func(rank int, flags string) []string {
		return []string{"sh", "-c", fmt.Sprintf(`[ "$OMPI_COMM_WORLD_RANK" = %d ] && set -- "$@" %s; exec "$@"`, rank, flags), "sh"}
	}
	taken := succeed(t, flowers+" --steps 1").dir
	for want, wrapper := range map[string][]string{
		"rank 1: datasets":       onlyOn(1, "--data missing.csv"),
		"ranks 0 and 1 differ":   onlyOn(1, "--seed 2"),
		"already holds":          onlyOn(0, "--out "+taken),
		"2 ranks cannot share 1": {"sh", "-c", `exec "$@" --train-size 1`, "sh"},
	} {
		if out, err := job(t, 2, flowers, wrapper...).CombinedOutput(); err == nil || !strings.Contains(string(out), want) {
			t.Errorf("%v: %s does not mention %q", err, out, want)
		}
	}
}

func TestAJobResumesOnAnyRanksAfterADeath(t *testing.T) {
	const args = flowers + " --optimizer adam --batch 7 --dtype float64"
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
		dir, notes := t.TempDir(), t.TempDir()
		c := job(t, 3, args+" --steps 1000000 --checkpoint-every 1ms --out "+dir, "sh", "-c", `echo $$ >"$0/$OMPI_COMM_WORLD_RANK"; exec "$@"`, notes)
		var out bytes.Buffer
		c.Stdout, c.Stderr = &out, &out
		check(t, c.Start())
		awaitStep(t, dir, 20)
		pid, err := strconv.Atoi(strings.TrimSpace(contents(t, notes)["1"]))
		check(t, err)
		check(t, syscall.Kill(pid, signal))
		want := map[syscall.Signal]string{syscall.SIGKILL: "rank 1", syscall.SIGTERM: "stopped (interrupted)"}[signal]
		if err := c.Wait(); err == nil || !strings.Contains(out.String(), want) {
			t.Errorf("%v: %v: %s", signal, err, &out)
		}
		step := savedStep(t, dir)
		onRanks(t, 2, fmt.Sprint("--resume ", dir, " --steps ", step+10), dir)
		limit := fmt.Sprint(" --steps ", step+20)
		agree(t, signal.String(), must(t, "--resume "+dir+limit).in(t, dir), succeed(t, args+limit))
	}
}
