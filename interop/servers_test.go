//go:build real

package interop

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/smsdispatch/smsdispatch/internal/testenv/server"
)

const sender = "447700900100"

var longMessageForms = []string{"udh", "udh16", "sar", "payload"}

// A sample is a message, with the way it should travel and end.
type sample struct {
	to, text   string
	dataCoding int
	parts      int
	status     string
}

var samples = []sample{
	{"447700900001", "Your order has shipped.", 0, 1, "delivered"},
	{"447700900002", "@£$¥èéùìòÇØøÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ¤¡ÄÖÑÜ§¿äöñüà\nand €5 [a] {b} ~c~ ^d^ |e| \\f", 0, 1, "delivered"},
	{"447700900003", "Ваш код: 4821. 您的验证码 🎉", 8, 1, "delivered"},
	// In these two, an escape or a surrogate pair lies across each place where a
	// careless sender would cut. The servers decode each part by itself.
	{"447700900004", "x" + strings.Repeat("€", 76) + "y" + strings.Repeat("[]", 45) + " the end", 0, 3, "delivered"},
	{"447700900005", strings.Repeat("🎉", 40) + "й" + strings.Repeat("🚚", 35) + " конец", 8, 3, "delivered"},
	{"447700900999", "Nobody gets this.", 0, 1, "undelivered"},
}

func sampleRecords() (records []record) {
	for _, s := range samples {
		records = append(records, record{"id": s.to, "to": "+" + s.to, "from": "+" + sender, "text": s.text})
	}
	return records
}

// javaClassPath compiles the Java servers.
var javaClassPath = sync.OnceValues(func() (string, error) {
	jars, err := server.Installed("smpp")
	if err != nil {
		return "", err
	}
	classPath := buildDir + string(os.PathListSeparator) + filepath.Join(jars, "*")
	_, err = output("javac", "-cp", classPath, "-d", buildDir, "-sourcepath", "java", "java/CloudhopperServer.java", "java/JsmppServer.java")
	return classPath, err
})

func javaCommand(t *testing.T, class string) []string {
	t.Helper()
	classPath, err := javaClassPath()
	check(t, err)
	return []string{"java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-cp", classPath, class}
}

func TestCloudhopperAndTheWorkerUnderstandEachOther(t *testing.T) {
	converse(t, javaCommand(t, "CloudhopperServer"))
}

func TestJsmppAndTheWorkerUnderstandEachOther(t *testing.T) {
	converse(t, javaCommand(t, "JsmppServer"))
}

func TestNetSMPPAndTheWorkerUnderstandEachOther(t *testing.T) {
	script, err := filepath.Abs("perl/server.pl")
	check(t, err)
	converse(t, []string{"perl", script})
}

// A peer is one of the independent servers, running.
type peer struct {
	*server.Process
	addr string
	read int // how much of the log earlier conversations have left
}

func (p *peer) count(line string) int { return strings.Count(p.Log()[p.read:], line) }

// await waits until the server has printed a line n times.
func (p *peer) await(t *testing.T, line string, n int) {
	t.Helper()
	check(t, p.Await(t.Context(), fmt.Sprintf("the line %q", line), func(context.Context) error {
		if got := p.count(line + "\n"); got != n {
			return fmt.Errorf("got %d, want %d", got, n)
		}
		return nil
	}))
}

// converse sends the samples, in each form of long message, to the server that command starts.
// A server is slow to start, so other conversations follow on those that are there.
func converse(t *testing.T, command []string) {
	sequels := map[string]func(*testing.T, *peer){"udh": converseInSMPP33, "udh16": converseOfRareFields}
	for _, form := range longMessageForms {
		t.Run(form, func(t *testing.T) {
			t.Parallel()
			smsc := &peer{addr: freeAddr(t)}
			smsc.Process = start(t, smsc.addr, command[0], slices.Concat(command[1:], []string{server.Port(smsc.addr)})...)
			sendSamples(t, smsc, startWorker(t, smsc.addr, "long_messages: "+form), form)
			if sequel := sequels[form]; sequel != nil {
				smsc.read = len(smsc.Log())
				t.Run("and then", func(t *testing.T) { sequel(t, smsc) })
			}
		})
	}
}

func sendSamples(t *testing.T, smsc *peer, w *worker, form string) {
	t.Helper()
	finals, inbound := w.send(t, sampleRecords(), len(samples))
	w.stop(t)

	deliveries := 0
	for _, s := range samples {
		if form == "payload" {
			s.parts = 1
		}
		smsc.await(t, fmt.Sprintf("message %s %s %d %d %x", sender, s.to, s.dataCoding, s.parts, s.text), 1)
		if got := finals[s.to].Status; got != s.status {
			t.Errorf("the message to %s ended %s, want %s", s.to, got, s.status)
		}
		echo := inbound["+"+s.to]
		if echo.Text != s.text || echo.To != "+"+sender || echo.Partial {
			t.Errorf("the echo of %q is %+v", s.text, echo)
		}
		deliveries += s.parts + echo.Segments
	}
	smsc.await(t, "answer 0", deliveries)
}

// converseInSMPP33 binds a pair from 127.0.0.2, whose receiver has another address: a tap's.
func converseInSMPP33(t *testing.T, smsc *peer) {
	tap := startTap(t, smsc.addr)
	w := startWorker(t, smsc.addr, "smpp_version: 3.3, local_address: 127.0.0.2, receive_address: "+tap.addr)
	smsc.await(t, "bind transmitter 33 127.0.0.2", 1)
	smsc.await(t, "bind receiver 33 127.0.0.1", 1)
	sendSamples(t, smsc, w, "udh")
	if pdus := tap.recorded(); !holds(pdus, bindReceiver) || !holds(pdus, deliverSM|response) || holds(pdus, submitSM) {
		t.Error("receive_address did not get the receiver, and that alone")
	}
}
