package hub

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

var errAbsent = errors.New("the hub has no such file")

// remote is one model on a hub.
type remote struct {
	endpoint    *url.URL
	name, token string
	commit      string // of the first file, so that a push cannot mix two revisions
	patience    time.Duration
	log         io.Writer
}

func newRemote(name string, log io.Writer) (*remote, error) {
	endpoint, err := url.Parse(cmp.Or(os.Getenv("HF_ENDPOINT"), "https://huggingface.co"))
	if err != nil || endpoint.Scheme != "http" && endpoint.Scheme != "https" || endpoint.Host == "" {
		return nil, errors.New("HF_ENDPOINT is not a URL such as https://huggingface.co")
	}
	seconds, err := strconv.ParseFloat(cmp.Or(os.Getenv("HF_HUB_DOWNLOAD_TIMEOUT"), "60"), 64)
	if err != nil || !(seconds > 0) {
		return nil, errors.New("HF_HUB_DOWNLOAD_TIMEOUT is not a positive number of seconds")
	}
	if log == nil {
		log = io.Discard
	}
	return &remote{
		endpoint: endpoint, name: name, token: strings.TrimSpace(os.Getenv("HF_TOKEN")),
		patience: time.Duration(min(seconds, 1e9) * float64(time.Second)), log: log,
	}, nil
}

// fetch downloads one file into dir.
func (r *remote) fetch(ctx context.Context, file, dir string) error {
	err := r.download(ctx, file, filepath.Join(dir, file))
	if err == nil {
		return nil
	}
	// The caller's own cancellation is not the hub's fault.
	return fmt.Errorf("%s: %w", file, cmp.Or(ctx.Err(), err))
}

func (r *remote) download(ctx context.Context, file, to string) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(r.patience, func() { cancel(fmt.Errorf("nothing came for %v", r.patience)) })
	defer silence.Stop()

	address := *r.endpoint
	address.Path = path.Join("/", address.Path, r.name, "resolve", cmp.Or(r.commit, "main"), file)
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return err
	}
	response, err := (&http.Client{Transport: r}).Do(request)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnreachable, err)
	}
	defer func() { _ = response.Body.Close() }()
	if err := refusal(response); err != nil {
		return err
	}
	r.commit = cmp.Or(r.commit, response.Header.Get("X-Repo-Commit"))
	size := ""
	if response.ContentLength >= 1e6 {
		size = fmt.Sprintf(" (%.0f MB)", float64(response.ContentLength)/1e6)
	}
	_, _ = fmt.Fprintf(r.log, "downloading %s of %s%s\n", file, r.name, size)
	return save(to, watched{response.Body, func() { silence.Reset(r.patience) }})
}

// RoundTrip adds the token hop by hop: net/http would carry a request's own
// header along redirects to other ports and to subdomains.
func (r *remote) RoundTrip(request *http.Request) (*http.Response, error) {
	if r.token != "" && request.URL.Scheme == r.endpoint.Scheme && request.URL.Host == r.endpoint.Host {
		request = request.Clone(request.Context())
		request.Header.Set("Authorization", "Bearer "+r.token)
	}
	return http.DefaultTransport.RoundTrip(request)
}

// refusal explains an answer that does not hold the file.
func refusal(response *http.Response) error {
	switch response.StatusCode {
	case http.StatusOK:
		if response.ProtoMajor == 1 && response.ContentLength < 0 && len(response.TransferEncoding) == 0 && !response.Uncompressed {
			return errors.New("the answer has no length, so a cut could not be told from its end")
		}
		return nil
	case http.StatusNotFound:
		return errAbsent
	case http.StatusUnauthorized, http.StatusForbidden:
		// The hub does not tell strangers which of these it is.
		return fmt.Errorf("%s: the model does not exist, or is private or gated and needs a valid HF_TOKEN", response.Status)
	case http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return fmt.Errorf("%w: %s", ErrUnreachable, response.Status)
	}
	return fmt.Errorf("the hub answered %s", response.Status)
}

// watched calls alive after each read.
type watched struct {
	body  io.Reader
	alive func()
}

func (w watched) Read(p []byte) (int, error) {
	defer w.alive()
	return w.body.Read(p)
}
