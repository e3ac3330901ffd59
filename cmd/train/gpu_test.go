//go:build gpu

package main

import (
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/curvopt/curvopt/cmd/train/internal/selftest"

	"github.com/curvopt/curvopt/cmd/train/internal/task"
	"github.com/curvopt/curvopt/internal/testdevice"
)

func TestGPUFollowsTheCPU(t *testing.T) {
	for _, name := range withGradients() {
		args := "--dtype float64 --train-size 24 --batch 16 --steps 5 --optimizer " + name
		if slices.Contains([]string{"guided", "rshtr", "tr", "arc", "adam", "sgd"}, name) {
			args += " --model deep16"
		} else {
			args += " --hidden 1 --activation tanh" // the simulator is slow
		}
		want, got := succeed(t, args), succeed(t, args+" --device auto")
		if !strings.Contains(got.stdout, "auto chose cuda:0") || *got.TestAccuracy != *want.TestAccuracy {
			t.Errorf("%s: printed %q, and on the CPU %q", name, got.stdout, want.stdout)
		}
		for _, column := range []string{"loss", "new_loss", "grad_norm", "step_norm"} {
			for step, w := range append(want.column(column), *want.TrainLoss) {
				if g := append(got.column(column), *got.TrainLoss)[step]; !(math.Abs(g-w) <= 1e-8*w) {
					t.Errorf("%s: %s at step %d is %v, and on the CPU %v", name, column, step+1, g, w)
				}
			}
		}
	}
}

func TestGPUTakesSparseDataAndResumes(t *testing.T) {
	args := "--dataset libsvm --model softmax --dtype float64 --batch 25 --data " + sparseFile(t)
	want := succeed(t, args+" --steps 6 --optimizer adam")
	dir := succeed(t, args+" --steps 3 --optimizer adam --device cuda").dir
	got := must(t, "--steps 6 --resume "+dir).in(t, dir)
	if !strings.HasPrefix(got.Device, "cuda") || math.Abs(*got.TrainLoss-*want.TrainLoss) > 1e-12 {
		t.Errorf("loss %v on %s, and %v on the CPU", *got.TrainLoss, got.Device, *want.TrainLoss)
	}
}

func TestLocalRanksTakeTheGPUsInTurn(t *testing.T) {
	testdevice.RequireSimulator(t)
	for devices, names := range map[string][]string{"1": {"cuda:0", "cuda:0"}, "2": {"cuda:0", "cuda:1", "cuda:0"}} {
		t.Setenv("CUDASIM_DEVICES", devices)
		for rank, want := range names {
			d, err := task.OpenDevice("cuda", rank, 0, io.Discard)
			if err != nil {
				t.Fatal(err)
			}
			if err := task.CloseDevice(d); err != nil || !strings.HasPrefix(d.Name(), want) {
				t.Errorf("of %s GPUs, rank %d took %s: %v", devices, rank, d.Name(), err)
			}
		}
	}
}

func TestSelftestPassesAndReports(t *testing.T) {
	var out strings.Builder
	path := filepath.Join(t.TempDir(), "report.json")
	if code := run(t.Context(), []string{"selftest", "--device", "cuda", "--report", path}, &out, &out); code != 0 || !strings.Contains(out.String(), "checks passed") {
		t.Fatalf("exit %d:\n%s", code, &out)
	}
	var got selftest.Report
	text, err := os.ReadFile(path)
	if err := errors.Join(err, json.Unmarshal(text, &got)); err != nil {
		t.Fatal(err)
	}
	if !got.Passed || !strings.HasPrefix(got.Device, "cuda:0") || !strings.HasPrefix(got.Driver, "CUDA 1") || len(got.Methods) != 10 || len(got.Kernels) < 60 {
		t.Errorf("the report is %s", text)
	}
	if timed := strings.Contains(string(text), "_ms"); timed == got.Simulated || strings.Contains(out.String(), "simulated, so") != got.Simulated {
		t.Errorf("simulated: %v, and timed: %v\n%s", got.Simulated, timed, &out)
	}
}

func TestTF32TrainsAsFloat32Does(t *testing.T) {
	args := "--device cuda --train-size 256 --batch 128 --steps 8 --optimizer adam"
	want, got := succeed(t, args), succeed(t, args+" --tf32")
	if change := math.Abs(*got.TrainLoss / *want.TrainLoss - 1); change == 0 || !(change < 0.01) {
		t.Errorf("the loss is %v with TF32, and %v without", *got.TrainLoss, *want.TrainLoss)
	}
	must(t, "--steps 9 --device cpu --tf32=false --resume "+got.dir)
}

// The driver is met when a program starts, so each case is a process of its own.
func TestMissingGPUIsExplained(t *testing.T) {
	if args := os.Getenv("TRAIN_ARGS"); args != "" {
		os.Exit(run(t.Context(), strings.Fields(args), os.Stdout, os.Stdout))
	}
	testdevice.RequireSimulator(t)
	cases := map[string]string{
		"CUDASIM_INIT_STATUS=100":      "CUDA_VISIBLE_DEVICES",
		"CUDASIM_INIT_STATUS=803":      "the driver does not start",
		"CUDASIM_DRIVER_VERSION=11080": "version 525 or later",
		"CUDASIM_CAPABILITY=6":         "need 7.0 or later",
	}
	if _, err := exec.LookPath("nvidia-smi"); err != nil {
		cases["LD_LIBRARY_PATH="] = "no NVIDIA driver was found"
	}
	for setting, want := range cases {
		for device, code := range map[string]int{"cuda": exitFailure, "auto": 0} {
			child := exec.CommandContext(t.Context(), os.Args[0], "-test.run", t.Name())
			child.Env = append(os.Environ(), setting, "TRAIN_ARGS=--train-size 9 --steps 1 --device "+device)
			out, err := child.Output()
			if child.ProcessState.ExitCode() != code || !strings.Contains(string(out), want) || strings.Contains(string(out), "chose the CPU") != (device == "auto") {
				t.Errorf("%s, --device %s: %v: %s", setting, device, err, out)
			}
		}
	}
}
