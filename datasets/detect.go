package datasets

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// Detect returns the one of [Names] that reads a file or a folder. Images and ratings are known by their
// files' names, and ratings also by their columns'. LIBSVM is known by its index:value pairs.
func Detect(path string) (name string, err error) {
	name, err = detect(path)
	if err != nil {
		return "", fmt.Errorf("datasets: %w", err)
	}
	return name, nil
}

func detect(path string) (string, error) {
	info, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	names := []string{filepath.Base(path)}
	if entries, err := os.ReadDir(path); info.IsDir() && err == nil {
		names = nil
		for _, entry := range entries {
			names = append(names, entry.Name())
		}
	}
	switch {
	case slices.ContainsFunc(names, idxName.MatchString):
		return "mnist", nil
	case slices.ContainsFunc(names, isCIFARName):
		return "cifar10", nil
	case slices.ContainsFunc(names, func(name string) bool { return isRatingsName(name) && (!isCSVName(name) || len(names) > 1) }):
		return "movielens", nil
	case !info.IsDir() && !info.Mode().IsRegular():
		return "", fmt.Errorf("%s can be read only once, so its format must be named (--dataset)", path)
	}
	suits := func(name string) bool { return !isTestName(name) }
	if slices.ContainsFunc(names, isCSVName) {
		suits = isCSVName
	}
	if path, err = fileIn(path, "the training file", suits); err != nil {
		return "", err
	}
	file, err := textfile.Read(path)
	if err != nil {
		return "", err
	}
	return detectText(file), nil
}

func isCIFARName(name string) bool {
	return slices.Contains(cifarNames, name) || strings.HasPrefix(name, "cifar-10-b")
}

func detectText(file *textfile.File) string {
	const sample = 200
	lines, withPairs := 0, 0
	for _, text := range file.Lines() {
		text, _, _ = strings.Cut(text, "#")
		words := strings.Fields(text)
		if len(words) == 0 {
			continue
		}
		_, labelled := textfile.Number(words[0])
		if labelled && len(words) == 1 {
			continue // all its features may be 0
		}
		lines++
		if labelled && isPair(words[len(words)-1]) && (isPair(words[1]) || strings.HasPrefix(words[1], "qid:")) {
			withPairs++
		}
		if lines == sample {
			break
		}
	}
	if 2*withPairs > lines {
		return "libsvm"
	}
	t, err := file.Table(nil)
	if err != nil {
		return "csv" // whose reader will say what is wrong
	}
	named, narrow, byColumns := isRatingsName(filepath.Base(file.Path)), len(t.Numeric) <= 4, len(ratingColumns(t)) == 3
	if byColumns && (named || narrow) || named && narrow && t.Header == nil {
		return "movielens"
	}
	return "csv"
}
