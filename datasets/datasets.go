// Package datasets reads training data from local files, from a download cache,
// or from a sample of MNIST that is built in.
package datasets

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// Data is a data set's two parts. Test is nil if there is none.
type Data struct{ Train, Test *Set }

// Options says where [Load] looks. The zero value downloads into the user's cache.
type Options struct {
	// Path is a local folder or file to read. Nothing is then downloaded.
	Path string
	// Cache is the folder that downloads are kept under. The default is curvopt
	// in [os.UserCacheDir].
	Cache string
	// Mirror is the URL of a folder to download from in place of the usual ones.
	Mirror string
	// Log, if not nil, gets a line for each download and a few on how a text
	// file was read.
	Log io.Writer
	// Progress, if not nil, follows the downloads.
	Progress Progress

	// TestPath is a CSV or LIBSVM file of test rows. For LIBSVM without HoldOut, it defaults to
	// a file beside Path, as a9a.t is to a9a and ijcnn1.tst.bz2 to ijcnn1.trn.bz2.
	TestPath string
	// HoldOut is the fraction of a CSV or LIBSVM file's rows that become the test
	// set if there is no test file. It takes the same share of each class.
	HoldOut float64
	// Schema has a file read as an earlier one was; see [Set.Schema].
	Schema *Schema
	// Again says that Path is the very file that gave the Schema, so that it is divided as it was then.
	Again bool

	// Task says what the labels of a CSV or LIBSVM file are. The zero value decides from the file.
	Task Task
	// PreferClasses takes numbers that recur for classes, even if they look like counts.
	PreferClasses bool
	// TaskByName lets the name of a CSV file's label, such as count or price, make even a few different
	// numbers a measurement. Otherwise it does so only if some feature is not a plain number.
	TaskByName bool

	// Label is a CSV file's label column: a name, or a position from 1, or from -1
	// backwards. The default is the one named label, class or target, or else the
	// first or the last. If it could be either of two, it is the only one with text, or else the last. That
	// needs a table whose other columns are plain numbers, and any other doubt is an error.
	Label string
	// StrictLabel makes every such doubt an error.
	StrictLabel bool
	// Ignore lists CSV columns that are not features, in the same way, with commas
	// between them. Keep lists those that are, although they seem only to identify a row.
	Ignore, Keep string
	Header       Header
	// Decimal and Dates say how to read a CSV file's 1.705 and 01/02/2024. The zero values decide from the file.
	Decimal Decimal
	Dates   DateOrder
	// Single holds a CSV file's features in float32, which halves their memory.
	Single bool

	// By default, ratings have a user and an item for every id from 1 to the largest. CompactIDs gives them
	// only for the ids that occur. So does the default if an id is 0 or over 2²⁴, or if nothing else would let
	// [Set.Tensors] hold the ratings. AllIDs rules that out, and gives no [Schema].
	AllIDs, CompactIDs bool
}

// Progress follows downloads.
type Progress interface {
	// Downloaded is called as a request begins to deliver a file, and as more of it arrives. done counts any bytes
	// from an earlier request, and total is -1 if the server does not say.
	Downloaded(file string, done, total int64)
	// Stopped is called as that request ends, well or not.
	Stopped()
}

// Task is what a label is.
type Task string

// The tasks.
const (
	Classification Task = "classification"
	Regression     Task = "regression"
)

func (o Options) log(format string, args ...any) {
	if o.Log != nil {
		_, _ = fmt.Fprintf(o.Log, format+"\n", args...) // losing it is no reason to stop
	}
}

// other reports whether the file is not the one that the model is trained on. Only what is notable
// about such a file is logged.
func (o Options) other() bool { return o.Schema != nil && !o.Again }

// prefix starts a line about a file, which goes below its first line if it has one.
func (o Options) prefix(path string) string {
	if o.other() {
		return path + ": "
	}
	return "  "
}

func (o Options) note(path, format string, args ...any) {
	o.log("%s%s", o.prefix(path), fmt.Sprintf(format, args...))
}

var catalog = []struct {
	name string
	load func(context.Context, Options) (*Data, error)
}{
	{"mnist-sample", loadSample},
	{"mnist", idxLoader(mnist)},
	{"fashion-mnist", idxLoader(fashionMNIST)},
	{"cifar10", cifarLoader(cifar10)},
	{"libsvm", loadLIBSVM},
	{"csv", loadCSV},
	{"movielens", loadMovieLens},
}

// Names lists the data sets that [Load] knows.
func Names() []string {
	names := make([]string, len(catalog))
	for i, entry := range catalog {
		names[i] = entry.name
	}
	return names
}

// Load reads a data set by name. An error lists a file's problems, each with its cause and, in text,
// its line. The features of a CSV file are encoded, filled and standardised by its training rows.
func Load(ctx context.Context, name string, opts Options) (data *Data, err error) {
	i := slices.Index(Names(), name)
	switch {
	case i < 0:
		err = fmt.Errorf("unknown data set %q: choose from %s", name, strings.Join(Names(), ", "))
	case opts.Task != "" && opts.Task != Classification && opts.Task != Regression:
		err = fmt.Errorf("unknown task %q: choose %s or %s", opts.Task, Classification, Regression)
	case opts.Decimal != "" && opts.Decimal != DecimalPoint && opts.Decimal != DecimalComma:
		err = fmt.Errorf("unknown decimal mark %q: choose %s or %s", opts.Decimal, DecimalPoint, DecimalComma)
	case opts.Dates != "" && opts.Dates != DayFirst && opts.Dates != MonthFirst:
		err = fmt.Errorf("unknown order of dates %q: choose %s or %s", opts.Dates, DayFirst, MonthFirst)
	case opts.AllIDs && opts.CompactIDs:
		err = errors.New("AllIDs and CompactIDs rule each other out")
	case opts.Schema != nil:
		err = opts.Schema.check(name)
	}
	if err == nil {
		data, err = catalog[i].load(ctx, opts)
	}
	if err != nil {
		return nil, fmt.Errorf("datasets: %w", err)
	}
	return data, nil
}
