package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/net/http/httpguts"
	"golang.org/x/term"

	"github.com/ktaa/ktaa/cmd/ktaa/internal/terminal"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/services/wallet"
)

// maxJSONBody bounds a body that --json must hold whole.
const maxJSONBody = 16 << 20

type fetchFlags struct {
	consent      wallet.Request
	method, data string
	hasData      bool
	headers      []string
	include      bool
	timeout      duration
}

func (a *app) fetchCommand() *cobra.Command {
	var f fetchFlags
	cmd := &cobra.Command{
		Use:   "fetch URL",
		Short: "Fetch a URL, logging in if a gate asks; prints the body",
		Long: `Each run that meets a gate spends one ticket. It follows redirects, and goes
through ALL_PROXY if that is set. A status of 400 or more exits with 1.`,
		Args: named("URL"),
	}
	cmd.RunE = a.withWallet(func(ctx context.Context, w *wallet.Wallet, args []string) error {
		f.hasData = cmd.Flags().Changed("data")
		return a.fetch(ctx, w, args[0], f)
	})
	flags := cmd.Flags()
	flags.StringVarP(&f.method, "request", "X", "", "the `METHOD` (default GET, or POST with --data)")
	flags.StringArrayVarP(&f.headers, "header", "H", nil, "a header to add, as `'NAME: VALUE'`")
	flags.StringVarP(&f.data, "data", "d", "", "the body, as `TEXT`; @FILE sends a file as it is, and @- standard input")
	flags.BoolVarP(&f.include, "include", "i", false, "print the status and the headers before the body")
	flags.Var(&f.timeout, "max-time", "give up after this long (default: never)")
	a.addConsentFlags(cmd, &f.consent)
	return cmd
}

func (a *app) fetch(ctx context.Context, w *wallet.Wallet, address string, f fetchFlags) error {
	request, err := f.request(ctx, address)
	if err != nil {
		return err
	}
	client := http.Client{Transport: w.Transport(f.consent, nil), Timeout: time.Duration(f.timeout)}
	response, err := client.Do(request)
	if refusal, ok := errors.AsType[*wallet.Refusal](err); ok && a.json {
		return errors.Join(err, terminal.JSON(a.stdout, fetchResult{Status: "refused", Reason: refusal.Reason}))
	} else if err != nil {
		return err
	}
	defer response.Body.Close()
	if a.json {
		err = a.printAsJSON(response)
	} else {
		err = a.printResponse(response, f.include)
	}
	if err == nil && response.StatusCode >= http.StatusBadRequest {
		return fmt.Errorf("%s answers %s", response.Request.URL.Redacted(), response.Status)
	}
	return err
}

// request checks all that the user typed, before a ticket can be spent on it.
func (f fetchFlags) request(ctx context.Context, address string) (*http.Request, error) {
	if u, err := url.Parse(address); err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, fault.Input("the URL does not start with http:// or https:// and a host, or has a stray character")
	}
	method, body := http.MethodGet, io.Reader(nil)
	if f.hasData {
		method, body = http.MethodPost, strings.NewReader(f.data)
	}
	r, err := http.NewRequestWithContext(ctx, cmp.Or(f.method, method), address, body)
	if err != nil {
		return nil, fault.Input("%.40q is not a method such as GET or PUT", f.method)
	}
	for i, line := range f.headers {
		name, value, ok := strings.Cut(line, ":")
		if !ok || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			return nil, fault.Input("header %d is not one line of the form 'Name: value'", i+1) // it may hold a secret
		}
		r.Header.Add(name, strings.TrimSpace(value))
	}
	r.Host = cmp.Or(r.Header.Get("Host"), r.Host)
	if f.hasData && r.Header.Get("Content-Type") == "" {
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	if path, ok := strings.CutPrefix(f.data, "@"); ok {
		err = sendFile(r, path)
	}
	return r, err
}

func sendFile(r *http.Request, path string) error {
	file, err := openInput(path)
	if err != nil {
		return err
	}
	r.Body, r.GetBody, r.ContentLength = file, nil, -1
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && path != "-" {
		r.ContentLength = info.Size()
		r.GetBody = func() (io.ReadCloser, error) { return os.Open(path) }
	}
	return nil
}

type fetchResult struct {
	Status  string        `json:"status"`
	Reason  wallet.Reason `json:"reason"`
	Code    int           `json:"code,omitempty"`
	Headers http.Header   `json:"headers,omitempty"`
	Body    string        `json:"body"`
	Binary  []byte        `json:"body_base64,omitempty"` // in place of a Body that is not UTF-8
}

func (a *app) printAsJSON(r *http.Response) error {
	body, err := io.ReadAll(io.LimitReader(r.Body, maxJSONBody+1))
	if err != nil {
		return err
	}
	if len(body) > maxJSONBody {
		return fmt.Errorf("the body exceeds the %d MiB that --json holds; without the flag it streams", maxJSONBody>>20)
	}
	result := fetchResult{Status: "answered", Code: r.StatusCode, Headers: r.Header, Binary: body}
	if utf8.Valid(body) {
		result.Body, result.Binary = string(body), nil
	}
	return terminal.JSON(a.stdout, result)
}

func (a *app) printResponse(r *http.Response, include bool) error {
	var head strings.Builder
	if include {
		fmt.Fprintf(&head, "%s %s\r\n", r.Proto, r.Status)
		_ = r.Header.Write(&head) // a Builder takes all
		head.WriteString("\r\n")
	}
	all := io.MultiReader(strings.NewReader(head.String()), r.Body)
	if file, ok := a.stdout.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		return copyAsText(a.stdout, all)
	}
	_, err := io.Copy(a.stdout, all)
	return err
}

// copyAsText spells out the control characters that a terminal would act on.
func copyAsText(w io.Writer, r io.Reader) error {
	in, out := bufio.NewReader(r), bufio.NewWriter(w)
	for {
		c, _, err := in.ReadRune()
		switch {
		case errors.Is(err, io.EOF):
			return out.Flush()
		case err != nil:
			return errors.Join(err, out.Flush())
		case c == '\n' || c == '\t':
			_, _ = out.WriteRune(c) // Flush reports it
		case c != '\r':
			_, _ = out.WriteString(terminal.Safe(string(c)))
		}
		if in.Buffered() == 0 {
			if err := out.Flush(); err != nil {
				return err
			}
		}
	}
}
