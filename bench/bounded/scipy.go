package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"strings"
)

// scipy is a running bench/peers/scipy_bounded.py. It asks for the problem's functions, so both sides solve the same one.
type scipy struct {
	cmd *exec.Cmd
	in  io.WriteCloser
	out *bufio.Scanner
}

func startSciPy(python, script string) (*scipy, error) {
	cmd := exec.Command(python, script)
	cmd.Stderr = os.Stderr
	in, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr); err != nil {
		return nil, err
	}
	return &scipy{cmd: cmd, in: in, out: bufio.NewScanner(out)}, cmd.Start()
}

func (s *scipy) close() error { return errors.Join(s.in.Close(), s.cmd.Wait()) }

func (s *scipy) send(word string, numbers ...[]float64) error {
	_, err := fmt.Fprintln(s.in, word, strings.NewReplacer("[", "", "]", "").Replace(fmt.Sprint(numbers)))
	return err
}

func (s *scipy) solve(method string, p problem) (o outcome, err error) {
	for err = s.send(method, p.start, p.lower, p.upper); err == nil && s.out.Scan(); o.calls++ {
		words := strings.Fields(s.out.Text())
		if len(words) != 1+len(p.start) {
			return o, fmt.Errorf("SciPy has sent %q", s.out.Text())
		}
		x := make([]float64, len(p.start))
		for i := range x {
			if x[i], err = strconv.ParseFloat(words[i+1], 64); err != nil {
				return o, err
			}
		}
		switch words[0] {
		case "residuals":
			err = s.send(words[0], p.residuals(x))
		case "gradient":
			g := make([]float64, len(x))
			p.gradient(g, x)
			err = s.send(words[0], g)
		default:
			o.cost, o.stop = p.cost(x), words[0]
			return o, nil
		}
	}
	return o, errors.Join(errors.New("SciPy has stopped"), err, s.out.Err())
}
