package main

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/curvopt/curvopt/bench/internal/tasks"
	"github.com/curvopt/curvopt/hvp"
)

// With this variable set, the test binary stands in for Python.
const standInVariable = "SUITE_STAND_IN"

func TestMain(m *testing.M) {
	if behaviour := os.Getenv(standInVariable); behaviour != "" {
		standIn(behaviour)
		return
	}
	m.Run()
}

// standIn answers with Adam's steps, but for "soap", which never moves.
func standIn(behaviour string) {
	if behaviour == "broken" {
		os.Exit(3)
	}
	type player struct {
		method                string
		steps                 float64
		weights, mean, square []float32
	}
	players, in := map[int]*player{}, bufio.NewReader(os.Stdin)
	_, err := os.Stdout.WriteString("ready\n")
	for err == nil {
		var r request
		if line, _ := in.ReadBytes('\n'); json.Unmarshal(line, &r) != nil {
			return
		}
		vector := make([]float32, r.Length)
		if err = binary.Read(in, binary.LittleEndian, vector); r.Arrays != nil {
			players[r.Player] = &player{r.Method, 0, vector, make([]float32, r.Length), make([]float32, r.Length)}
			continue
		}
		p := players[r.Player]
		p.steps++
		if behaviour == "dying" && p.steps == 3 {
			os.Exit(3)
		}
		first, second := 1-math.Pow(0.9, p.steps), 1-math.Pow(0.999, p.steps)
		for i, g := range vector {
			p.mean[i], p.square[i] = 0.9*p.mean[i]+0.1*g, 0.999*p.square[i]+0.001*g*g
			if p.method != "soap" {
				p.weights[i] -= float32(r.Rate * float64(p.mean[i]) / first / (math.Sqrt(float64(p.square[i])/second) + 1e-8))
			}
		}
		err = binary.Write(os.Stdout, binary.LittleEndian, p.weights)
	}
}

func task(t *testing.T, name string) tasks.Task {
	t.Helper()
	chosen, err := choose(name)
	if err != nil {
		t.Fatal(err)
	}
	return chosen[0]
}

// The tasks have running statistics, dropout, two players, tables and a sparse input.
func TestAdamThroughThePipesIsOurAdam(t *testing.T) {
	t.Setenv(standInVariable, "working")
	p, err := startPeer(os.Args[0])
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"batchnorm", "residual", "gan", "embeddings", "sparse"} {
		run := setting{task: task(t, name), method: "adam", rate: 0.003, rows: 16, steps: 60, warmUp: true, decay: true}
		want := run.train(5).last().Loss
		run.peer = p
		if got := run.train(5).last().Loss; !(math.Abs(got/want-1) < 1e-4) {
			t.Errorf("%s: the loss is %v, and our Adam's %v", name, got, want)
		}
	}
	if err := p.stop(); err != nil {
		t.Error(err)
	}
}

func TestOnlyHiddenLayersAreMuons(t *testing.T) {
	block := [][2]int{{48, 144}, {48, 48}, {48, 192}, {192, 48}}
	for name, want := range map[string][][2]int{
		"pixels": nil, "embeddings": nil, "bag": {{24, 32}}, "convnet": {{16, 9}, {32, 144}, {288, 48}}, "gpt": slices.Repeat(block, 2),
	} {
		player := task(t, name).Start(4, 1).Players()[0]
		program, err := hvp.Compile(player.Cost, player.Params)
		if err != nil {
			t.Fatal(err)
		}
		var got [][2]int
		for _, a := range describe(program.Arrays()) {
			if a.Hidden {
				got = append(got, [2]int{a.Rows, a.Cols})
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s has %v, not %v", name, got, want)
		}
	}
}

func referencesWith(python string) []string {
	return append(strings.Fields("-only references -tasks median -seeds 1 -length 0.02 -python"), python)
}

func TestReferencesCountsStepsToSpeedsTarget(t *testing.T) {
	t.Setenv(standInVariable, "working")
	var out strings.Builder
	if err := run(append(referencesWith(os.Args[0]), "-only", "speed,references"), &out); err != nil {
		t.Fatal(err)
	}
	var rows [][]string
	for line := range strings.Lines(out.String()) {
		if strings.HasPrefix(line, "| median ") || strings.HasPrefix(line, "| tuned ") {
			rows = append(rows, strings.Split(strings.Trim(line, "| \n"), " | "))
		}
	}
	if len(rows) != 4 {
		t.Fatal(&out)
	}
	speed, row, summary := rows[0], rows[2], rows[3]
	if row[1] != speed[1] || row[2] != speed[3] {
		t.Errorf("the target or Adam's steps are not those of speed: %s", &out)
	}
	if strings.HasPrefix(row[4], "over") || row[7] != "over 160" || summary[1] != strings.Join(slices.Repeat(row[5:6], 3), ", ") {
		t.Errorf("the stand-in for Muon should reach the target, and that for SOAP should not: %s", &out)
	}
}

func TestReferencesFailsWithoutAWorkingPython(t *testing.T) {
	for _, c := range []struct{ python, behaviour, want string }{
		{"", "", "needs a --python"},
		{filepath.Join(t.TempDir(), "python"), "", "needs a --python"},
		{os.Args[0], "broken", "requirements.txt: exit status 3"},
		{os.Args[0], "dying", "muon on median: Python stopped answering"},
	} {
		t.Setenv(standInVariable, c.behaviour)
		if err := run(referencesWith(c.python), io.Discard); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
