// Package smsc is a simulated SMSC. It stands behind `worker smsc` and
// `worker dev`, dispatchtest, the benchmark, and every test that needs a provider.
//
// Like net/http/httptest, it takes one line to start and a function to script:
//
//	server, err := smsc.Start(smsc.Config{
//		OnSubmit: func(s *smsc.Submit, r *smsc.Reply) {
//			if s.Number == 2 {
//				r.Status = codec.StatusThrottled
//			}
//		},
//	})
//
// Faults of one bind or one message take a line each:
//
//	server.SilenceBind(2)                           // silent for good
//	if s.Bind.Number == 2 { r.Delay = time.Second } // answers late
//	if s.Bind.Number == 2 { r.Gap = time.Second }   // answers one a second, in order
//	r.Drop = s.Message.Destination.Value == number  // a submit kills its bind
//
// One mutex guards all state, and is taken a few times per socket read, not per
// message. Everything that is due later waits in one heap.
package smsc

import (
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// Server is a running simulator. Its methods are safe for concurrent use.
type Server struct {
	cfg      Config
	provider *provider
	backText split // Config.TextBack
	addr     string
	started  time.Time

	goroutines sync.WaitGroup
	closing    chan struct{}
	sooner     chan struct{} // the agenda has a new first event
	references atomic.Uint32 // of long inbound messages
	inboundIDs atomic.Uint64

	mu       sync.Mutex
	changed  sync.Cond // stats have changed, silence has ended, or a buffer has drained
	listener net.Listener
	sessions map[*session]struct{}
	accounts map[string]*account
	anyone   *account // has every receiving bind, whatever its system_id
	silent   bool
	closed   bool

	agenda    agenda
	scheduled uint64 // events put on the agenda so far
	held      []Entry

	random     *rand.Rand
	lastID     uint64
	lastSubmit int
	history    history
	stats      Stats
	ledger     []Entry

	// Reused from one delivery to the next.
	rendering receiptBuffers
	scratch   []byte
}

// Start starts a simulator. The caller must Close it.
func Start(cfg Config) (*Server, error) {
	p, err := cfg.resolve()
	if err != nil {
		return nil, err
	}
	backText, err := splitText(codec.GSM7, cfg.TextBack)
	if err != nil {
		return nil, err
	}
	s := &Server{
		cfg: cfg, provider: p, backText: backText, started: time.Now(),
		closing:  make(chan struct{}),
		sooner:   make(chan struct{}, 1),
		sessions: make(map[*session]struct{}),
		accounts: make(map[string]*account),
		anyone:   new(account),
		random:   rand.New(rand.NewPCG(cfg.Seed, 0)),
	}
	s.changed.L = &s.mu
	if err := s.listen(cfg.Listen); err != nil {
		return nil, err
	}
	s.addr = s.listener.Addr().String()
	s.goroutines.Go(s.runAgenda)
	return s, nil
}

// Addr returns the host and port that the simulator listens on.
func (s *Server) Addr() string { return s.addr }

// Close ends every connection, and waits for the simulator's goroutines. It may
// be called more than once.
func (s *Server) Close() {
	s.mu.Lock()
	if !s.closed {
		s.closed = true
		close(s.closing)
	}
	s.mu.Unlock()
	s.StopListening()
	s.DropConnections()
	s.goroutines.Wait()
}

// DropConnections closes every connection without warning. Answers that are not
// yet written are lost, but their parts are delivered all the same.
func (s *Server) DropConnections() {
	s.mu.Lock()
	defer s.unlock()
	for c := range s.sessions {
		c.unbind() // first, so that none is handed what another leaves unacknowledged
	}
	for c := range s.sessions {
		c.end()
	}
}

// Unbind sends unbind on every bind, as an SMSC does before maintenance.
func (s *Server) Unbind() {
	s.mu.Lock()
	defer s.unlock()
	for c := range s.sessions {
		if c.account != nil {
			c.write(codec.Header{Command: codec.Unbind, Sequence: c.nextSequence()}, nil)
			c.unbind()
		}
	}
}

// Silence makes the simulator act like a frozen process until Resume: sockets
// stay open and new ones connect, but nothing is read or written.
func (s *Server) Silence() { s.setSilent(true) }

// SilenceBind makes the connection with the given Bind.Number silent for good,
// as when a NAT forgets it: what the client writes is lost, and nothing comes
// back. It counts as bound until the client closes it. Its deliveries go to the
// other binds. With 0 it picks the oldest bind that transmits and is not yet
// silent. It reports whether there was such a connection.
func (s *Server) SilenceBind(number int) bool {
	s.mu.Lock()
	defer s.unlock()
	var chosen *session
	for c := range s.sessions {
		if c.number == number || number == 0 && c.transmits() && !c.severed && (chosen == nil || c.number < chosen.number) {
			chosen = c
		}
	}
	if chosen == nil {
		return false
	}
	chosen.severed = true
	chosen.takeBackUnacked()
	return true
}

// Resume ends Silence. What was sent meanwhile is then handled.
func (s *Server) Resume() { s.setSilent(false) }

func (s *Server) setSilent(silent bool) {
	s.mu.Lock()
	defer s.unlock()
	s.silent = silent
	for c := range s.sessions {
		c.writable.Signal()
	}
}

// StopListening refuses new connections until Listen. Open ones go on.
func (s *Server) StopListening() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.listener != nil {
		_ = s.listener.Close() // nothing is left to do about an error
		s.listener = nil
	}
}

// Listen undoes StopListening, on the same port.
func (s *Server) Listen() error {
	return s.listen(s.addr)
}

func (s *Server) listen(addr string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closed:
		return errors.New("the simulator is closed")
	case s.listener != nil:
		return nil
	}
	l, err := net.Listen("tcp", addr)
	if err != nil {
		return fmt.Errorf("starting the simulator: %w", err)
	}
	s.listener = l
	s.goroutines.Go(func() { s.accept(l) })
	return nil
}

func (s *Server) accept(l net.Listener) {
	for {
		socket, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			s.cfg.Logger.Warn("cannot accept a connection", "error", err)
			time.Sleep(100 * time.Millisecond) // out of file descriptors, most likely
			continue
		}
		s.mu.Lock()
		if s.listener == l {
			s.startSession(socket)
		} else {
			_ = socket.Close()
		}
		s.unlock()
	}
}

func (s *Server) startSession(socket net.Conn) {
	s.stats.Connections++
	c := &session{server: s, number: s.stats.Connections, socket: socket, stream: socket, unacked: make(map[uint32]delivery)}
	c.bind = &Bind{Number: c.number, Remote: socket.RemoteAddr().String()}
	c.writable.L = &s.mu
	if s.cfg.TLS != nil {
		c.stream = tls.Server(socket, s.cfg.TLS)
	}
	s.sessions[c] = struct{}{}
	s.goroutines.Go(c.readLoop)
	s.goroutines.Go(c.writeLoop)
}

// unlock releases s.mu after a change that someone may be waiting for.
func (s *Server) unlock() {
	s.mu.Unlock()
	s.changed.Broadcast()
}
