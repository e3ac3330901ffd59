package main

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"

	"github.com/curvopt/curvopt/bench/internal/tasks"
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

// script describes what goes through the pipes.
const script = "bench/peers/torch_optimizers.py"

// peer is the process that steps PyTorch's optimizers.
type peer struct {
	process  *exec.Cmd
	requests io.WriteCloser
	answers  *bufio.Reader
	// err is the first failure of a pipe. The search would take it for a run that diverged.
	err error
}

type request struct {
	Player int     `json:"player"`
	Length int     `json:"length"`
	Rate   float64 `json:"rate"`
	Method string  `json:"method,omitempty"`
	Arrays []array `json:"arrays,omitempty"`
}

type array struct {
	Offset int  `json:"offset"`
	Rows   int  `json:"rows"`
	Cols   int  `json:"cols"`
	Hidden bool `json:"hidden"`
}

func startPeer(python string) (_ *peer, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("references runs from the repository's root, and needs a --python that has the packages of bench/peers/requirements.txt: %w", err)
		}
	}()
	if python == "" {
		return nil, errors.New("none was given")
	}
	p := &peer{process: exec.Command(python, script)}
	p.process.Env, p.process.Stderr = append(os.Environ(), "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1"), os.Stderr
	if p.requests, err = p.process.StdinPipe(); err != nil {
		return nil, err
	}
	answers, err := p.process.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := p.process.Start(); err != nil {
		return nil, err
	}
	p.answers = bufio.NewReader(answers)
	if line, _ := p.answers.ReadString('\n'); line != "ready\n" && line != "ready\r\n" {
		return nil, cmp.Or(p.stop(), fmt.Errorf("%s answered %q", python, line))
	}
	return p, nil
}

func (p *peer) stop() error { return errors.Join(p.requests.Close(), p.process.Wait()) }

// ask sends a request with its vector, and fills answer, which is empty if none is due.
func (p *peer) ask(r request, vector, answer []float32) error {
	r.Length = len(vector)
	if p.err == nil {
		p.err = json.NewEncoder(p.requests).Encode(r)
	}
	if p.err == nil {
		p.err = binary.Write(p.requests, binary.LittleEndian, vector)
	}
	if p.err == nil && len(answer) > 0 {
		p.err = binary.Read(p.answers, binary.LittleEndian, answer)
	}
	return p.err
}

// describe marks the matrices and filters of the hidden layers. The output layer is the last
// one, unless it is tied to a table.
func describe(arrays []hvp.Array) (described []array) {
	output, tied := -1, false
	for i, a := range arrays {
		if a.Inputs != hvp.NoSide {
			output, tied = i, tied || a.Table
		}
	}
	for i, a := range arrays {
		hidden := a.Inputs != hvp.NoSide && a.Cols > 1 && !a.Table && (tied || i != output)
		described = append(described, array{a.Offset, a.Rows, a.Cols, hidden})
	}
	return described
}

// stepper is that of a setting that the peer runs, which always has warm-up and decay. The batches,
// dropout masks, schedule and running statistics are those that optim's Adam would have.
func (p *peer) stepper(s setting, run tasks.Run, seed uint64) (func() error, error) {
	var turns []func(step int, rate float64) error
	for i, player := range run.Players() {
		program, err := hvp.Compile(player.Cost, player.Params, hvp.WithDevice(cpu.New(1)))
		if err != nil {
			return nil, err
		}
		weights, gradient := make([]float32, program.Space().N), make([]float32, program.Space().N)
		x := kernels.Host(weights)
		if err := program.Load(x); err != nil {
			return nil, err
		}
		if err := p.ask(request{Player: i, Method: s.method, Arrays: describe(program.Arrays())}, weights, nil); err != nil {
			return nil, err
		}
		turns = append(turns, func(step int, rate float64) error {
			run.Next(i)
			if err := program.Load(x); err != nil {
				return err
			}
			program.Draw(kernels.Stream{Seed: seed, Step: uint64(step)})
			if _, err := program.Gradient(kernels.Host(gradient), x, nil); err != nil {
				return err
			}
			if err := p.ask(request{Player: i, Rate: rate}, gradient, weights); err != nil {
				return err
			}
			return errors.Join(program.Track(program.Moments(), 1), program.Store(x))
		})
	}
	step := 0
	return func() error {
		step++
		rate := s.rate * min(1, float64(step)/float64(s.warmUpSteps())) * (1 - float64(step-1)/float64(s.steps))
		for _, turn := range turns {
			if err := turn(step, rate); err != nil {
				return err
			}
		}
		return nil
	}, nil
}
