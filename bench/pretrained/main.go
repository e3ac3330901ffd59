// Command pretrained races an adam step and a Hessian-vector product on pretrained models against each of
// PyTorch's forms, and guided's steps against adam's. Every contestant is a process, so that its peak memory is its own, and they take turns.
// It needs Linux, and is run from the project's root.
package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/curvopt/curvopt/bench/internal/peak"
	"github.com/curvopt/curvopt/examples/hub"
)

const script = "bench/peers/torch_pretrained.py"

var (
	python  = flag.String("python", "python3", "an interpreter that has bench/peers/requirements.txt")
	only    = flag.String("only", "", "a regular expression for the races to run, such as 'adam MiniLM.*1 thread'")
	forms   = flag.String("forms", "", "a regular expression for PyTorch's forms")
	rounds  = flag.Int("rounds", 7, "the timed runs of each contestant")
	steps   = flag.Int("steps", 60, "the steps of a run of guided")
	dropout = flag.Bool("dropout", false, "turn the transformers' dropout on")
	profile = flag.String("cpuprofile", "", "a file for our contestant's profile")
	worker  = flag.String("worker", "", "be our contestant for this job")
)

// job is what one process is to do.
type job struct {
	Model   string `json:"model"`
	Folder  string `json:"folder"`
	Rows    int    `json:"rows"`
	Length  int    `json:"length"` // of a text, or of an image's side
	Threads int    `json:"threads"`
	Dropout bool   `json:"dropout"`
	Work    string `json:"work"`
	Form    string `json:"form"`
}

var batches = []job{
	{Model: "sentence-transformers/all-MiniLM-L6-v2", Rows: 16, Length: 32},
	{Model: "sentence-transformers/all-MiniLM-L6-v2", Rows: 8, Length: 256},
	{Model: "distilbert/distilgpt2", Rows: 16, Length: 32},
	{Model: "distilbert/distilgpt2", Rows: 8, Length: 256},
	{Model: "timm/resnet18.a1_in1k", Rows: 32, Length: 64},
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	flag.Parse()
	if *worker != "" {
		var j job
		check(json.Unmarshal([]byte(*worker), &j))
		serve(j)
		return
	}
	for _, work := range []string{"adam", "product", "guided"} {
		var ratios []float64
		for _, j := range batches {
			for threads := 1; threads <= 2; threads++ {
				j.Work, j.Threads, j.Dropout = work, threads, *dropout
				name := fmt.Sprintf("%s %s %d×%d, %d thread(s)", work, strings.Split(j.Model, "/")[1], j.Rows, j.Length, threads)
				if must(regexp.MatchString(*only, name)) {
					fmt.Println(name)
					ratios = append(ratios, race(j))
				}
			}
		}
		if len(ratios) > 0 {
			fmt.Printf("%s: a geometric mean of %.2f, and at least %.2f\n", work, stat.GeometricMean(ratios, nil), slices.Min(ratios))
		}
	}
}

// raceAdam returns adam's time over guided's, for a run from its first step on.
func raceAdam(j job) float64 {
	j.Folder = must(hub.Folder(context.Background(), j.Model, os.Stderr))
	guided := start(j, "guided", os.Args[0], "-cpuprofile", *profile, "-worker")
	j.Work = "adam"
	adam := start(j, "adam", os.Args[0], "-worker")
	for range *steps {
		guided.takeTurn()
		adam.takeTurn()
	}
	for _, c := range []*contestant{guided, adam} {
		bytes := c.stop()
		check(c.failure)
		fmt.Printf("  %-24s %6.0f ms %6d MiB, and %.0f ms in the second half\n", c.form, 1e3*stat.Mean(c.seconds, nil), bytes>>20, 1e3*stat.Mean(c.seconds[*steps/2:], nil))
	}
	return stat.Mean(adam.seconds, nil) / stat.Mean(guided.seconds, nil)
}

// race returns the time of PyTorch's best form over ours.
func race(j job) float64 {
	if j.Work == "guided" {
		return raceAdam(j)
	}
	j.Folder = strings.TrimSpace(string(must(exec.Command(*python, script, j.Model).Output())))
	all := []*contestant{start(j, "curvopt", os.Args[0], "-cpuprofile", *profile, "-worker")}
	theirs := []string{"eager", "compiled"}
	if strings.Contains(j.Model, "resnet") {
		theirs = append(theirs, "eager, channels last", "compiled, channels last")
	}
	for _, form := range theirs {
		if must(regexp.MatchString(*forms, form)) {
			all = append(all, start(j, form, *python, script))
		}
	}
	const warmUp = 2
	for range warmUp + *rounds {
		for _, c := range all {
			c.takeTurn()
		}
	}
	best, ours := math.Inf(1), 0.0
	for i, c := range all {
		bytes := c.stop()
		if c.failure != nil && i == 0 {
			log.Fatal(c.failure)
		} else if c.failure != nil {
			fmt.Printf("  %-24s failed, for the reason that it printed (%v)\n", c.form, c.failure)
			continue
		}
		median := slices.Sorted(slices.Values(c.seconds[warmUp:]))[*rounds/2]
		fmt.Printf("  %-24s %6.0f ms %6d MiB\n", c.form, 1e3*median, bytes>>20)
		if i == 0 {
			ours = median
		} else {
			best = min(best, median)
		}
	}
	fmt.Printf("  %.2f times as fast\n", best/ours)
	return best / ours
}

type contestant struct {
	form    string
	process *exec.Cmd
	in      io.WriteCloser
	out     *bufio.Reader
	seconds []float64
	failure error
}

func start(j job, form string, command ...string) *contestant {
	j.Form = form
	p := exec.Command(command[0], append(command[1:], string(must(json.Marshal(j))))...)
	p.Stderr, p.Env = os.Stderr, append(os.Environ(), fmt.Sprint("GOMAXPROCS=", j.Threads))
	c := &contestant{form: form, process: p, in: must(p.StdinPipe()), out: bufio.NewReader(must(p.StdoutPipe()))}
	check(p.Start())
	return c
}

func (c *contestant) takeTurn() {
	var seconds float64
	if c.failure == nil {
		_, c.failure = fmt.Fprintln(c.in)
	}
	if c.failure == nil {
		_, c.failure = fmt.Fscanln(c.out, &seconds)
	}
	c.seconds = append(c.seconds, seconds)
}

// stop returns the most memory that was ever resident, in bytes.
func (c *contestant) stop() int64 {
	bytes := peak.Bytes(c.process.Process.Pid)
	c.failure = cmp.Or(c.failure, c.in.Close(), c.process.Wait())
	return bytes
}
