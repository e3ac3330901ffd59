// Package datasets reads training data from local files, from a download cache,
// or from a sample of MNIST that is built in.
package datasets

import (
	"context"
	"fmt"
	"io"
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
	// Log, if not nil, gets a line for each download and for each choice that a
	// reader makes by itself.
	Log io.Writer

	// TestPath is a CSV or LIBSVM file of test rows. For LIBSVM it defaults to a file
	// beside Path, as a9a.t is to a9a and ijcnn1.tst.bz2 to ijcnn1.trn.bz2.
	TestPath string
	// HoldOut is the fraction of a CSV or LIBSVM file's rows that become the test
	// set if there is no test file. It takes the same share of each class.
	HoldOut float64
	// Schema has a CSV or LIBSVM file read as an earlier one was; see [Set.Schema].
	Schema *Schema

	// Label is a CSV file's label column: a name, or a position from 1, or from -1
	// backwards. The default is the one named label, class or target, or else the
	// only one with text, or else the last.
	Label string
	// Ignore lists CSV columns that are not features, in the same way, with commas
	// between them.
	Ignore string
	Header Header
}

func (o Options) log(format string, args ...any) {
	if o.Log != nil {
		_, _ = fmt.Fprintf(o.Log, format+"\n", args...) // losing it is no reason to stop
	}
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

// Load reads a data set by name. An error in a file names the file, the line if it
// is text, and the cause. The features of a CSV file are standardised by the mean
// and deviation of its training rows.
func Load(ctx context.Context, name string, opts Options) (*Data, error) {
	for _, entry := range catalog {
		if entry.name == name {
			if opts.Schema != nil {
				if err := opts.Schema.check(name == "csv"); err != nil {
					return nil, fmt.Errorf("datasets: %w", err)
				}
			}
			data, err := entry.load(ctx, opts)
			if err != nil {
				return nil, fmt.Errorf("datasets: %w", err)
			}
			return data, nil
		}
	}
	return nil, fmt.Errorf("datasets: unknown data set %q: choose from %s", name, strings.Join(Names(), ", "))
}
