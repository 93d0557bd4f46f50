//go:build unix

package report

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// browser speaks the DevTools protocol to Chromium over a pair of pipes.
type browser struct {
	t       *testing.T
	to      *os.File
	from    *bufio.Reader
	session string
	events  []packet
}

type packet struct {
	ID                    int
	Method                string
	Params, Result, Error json.RawMessage
}

func startBrowser(t *testing.T) *browser {
	program := os.Getenv("NNTRAIN_TEST_CHROMIUM")
	if program == "" {
		t.Skip("set NNTRAIN_TEST_CHROMIUM to the name or path of Chromium")
	}
	commands, to, err := os.Pipe()
	must(t, err)
	from, replies, err := os.Pipe()
	must(t, err)
	must(t, from.SetReadDeadline(time.Now().Add(2*time.Minute)))
	cmd := exec.Command(program, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--remote-debugging-pipe", "--user-data-dir="+t.TempDir())
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox") // Chromium does not start as root without it
	}
	cmd.ExtraFiles = []*os.File{commands, replies}
	cmd.Stderr = new(strings.Builder) // so that Wait also waits for the children, which write to the profile
	cmd.WaitDelay = 10 * time.Second
	must(t, cmd.Start())
	must(t, replies.Close())
	t.Cleanup(func() {
		_ = to.Close() // which ends Chromium
		_ = cmd.Wait()
	})

	b := &browser{t: t, to: to, from: bufio.NewReader(from)}
	var ids struct{ TargetID, SessionID string }
	must(t, json.Unmarshal(b.call("Target.createTarget", `{"url":"about:blank"}`), &ids))
	must(t, json.Unmarshal(b.call("Target.attachToTarget", fmt.Sprintf(`{"targetId":%q,"flatten":true}`, ids.TargetID)), &ids))
	b.session = fmt.Sprintf(`"sessionId":%q,`, ids.SessionID)
	for _, domain := range []string{"Page", "Runtime", "Log", "Network"} {
		b.call(domain+".enable", "{}")
	}
	return b
}

func (b *browser) next() (m packet) {
	text, err := b.from.ReadBytes(0)
	must(b.t, err)
	must(b.t, json.Unmarshal(text[:len(text)-1], &m))
	if m.Error != nil {
		b.t.Fatalf("Chromium: %s", m.Error)
	}
	b.events = append(b.events, m)
	return m
}

func (b *browser) call(method, params string) json.RawMessage {
	_, err := fmt.Fprintf(b.to, `{"id":1,%s"method":%q,"params":%s}`+"\x00", b.session, method, params)
	must(b.t, err)
	for {
		if m := b.next(); m.ID == 1 {
			return m.Result
		}
	}
}

func (b *browser) evaluate(script string) string {
	var reply struct{ Result struct{ Value string } }
	must(b.t, json.Unmarshal(b.call("Runtime.evaluate", fmt.Sprintf(`{"expression":%q}`, "String("+script+")")), &reply))
	return reply.Result.Value
}

func TestPageInChromium(t *testing.T) {
	b, dir := startBrowser(t), sampleGrid(t, false)
	must(t, writeInto(dir))
	address := (&url.URL{Scheme: "file", Path: filepath.Join(dir, File)}).String()
	b.call("Page.navigate", fmt.Sprintf(`{"url":%q}`, address))
	for b.evaluate("location.protocol + document.readyState") != "file:complete" {
		time.Sleep(20 * time.Millisecond)
	}

	const sortByBatch = `(t => (t.rows[0].cells[3].firstChild.click(), Array.from(t.tBodies[0].rows, r => r.cells[3].textContent)))
		(document.querySelectorAll("table")[1])`
	for _, check := range [][2]string{
		{sortByBatch, "200,200,200,200,1000,1000,1000,1000"},
		{sortByBatch, "1000,1000,1000,1000,200,200,200,200"},
		{`document.querySelectorAll("table")[1].rows[1].cells[4].textContent`, hostile},
		{`[document.images.length, document.scripts.length, document.title == "hit"]`, "0,1,false"},
	} {
		if got := b.evaluate(check[0]); got != check[1] {
			t.Errorf("%s gives %q, want %q", check[0], got, check[1])
		}
	}
	requests := 0
	for _, event := range b.events {
		switch event.Method {
		case "Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled":
			t.Errorf("on the console: %s", event.Params)
		case "Network.requestWillBeSent":
			requests++
		}
	}
	if requests != 1 {
		t.Errorf("%d requests, want only that for the page", requests)
	}
}
