package smsc

import (
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// Bind is a client's connection, and the bind request it made.
type Bind struct {
	codec.Bind
	Command codec.Command
	// Number counts connections from 1.
	Number int
	Remote string
}

// takesTLVs is false for SMPP 3.3 and earlier, which have none.
func (b *Bind) takesTLVs() bool { return b.Version >= codec.Version34 }

// BindReply is how a bind request is answered. Config.MaxBinds applies after it.
type BindReply struct {
	Status   codec.Status
	Delay    time.Duration
	NoAnswer bool
}

// handleBind reports whether to read on: a refused client is hung up on.
func (c *session) handleBind(h codec.Header, body []byte) bool {
	s := c.server
	response := codec.Header{Command: h.Command.Response(), Sequence: h.Sequence}
	if c.bind.Command != 0 {
		response.Status = codec.StatusAlreadyBound
		s.mu.Lock()
		defer s.unlock()
		c.write(response, nil)
		return true
	}

	request, err := codec.ParseBind(body)
	c.bind = &Bind{Bind: request, Command: h.Command, Number: c.bind.Number, Remote: c.bind.Remote}
	reply := BindReply{Status: s.authenticate(request, err)}
	if s.cfg.OnBind != nil {
		s.cfg.OnBind(c.bind, &reply)
	}
	if reply.NoAnswer {
		return true
	}
	select {
	case <-time.After(reply.Delay):
	case <-s.closing:
	}

	response.Status = reply.Status
	status := c.answerBind(response)
	log := s.cfg.Logger.With("bind", c.bind.Number, "as", h.Command.String(), "system_id", request.SystemID, "remote", c.bind.Remote)
	if status != codec.StatusOK {
		log.Warn("bind refused", "status", status.String())
		return false
	}
	log.Info("bound")
	return true
}

func (s *Server) authenticate(request codec.Bind, parseErr error) codec.Status {
	switch c, only := &s.cfg, s.provider.onlyVersion; {
	case parseErr != nil:
		return codec.StatusInvalidCommandLength
	case c.SystemID != "" && request.SystemID != c.SystemID:
		return codec.StatusInvalidSystemID
	case c.Password != "" && request.Password != c.Password:
		return codec.StatusInvalidPassword
	case only != 0 && request.Version != only:
		return codec.StatusBindFailed
	}
	return codec.StatusOK
}

// answerBind binds the session if the response and the bind limit allow it.
func (c *session) answerBind(response codec.Header) codec.Status {
	s := c.server
	s.mu.Lock()
	defer s.unlock()
	if c.ended {
		return codec.StatusBindFailed
	}
	a := s.account(c.bind.SystemID)
	if response.Status == codec.StatusOK && s.cfg.MaxBinds > 0 && a.binds >= s.cfg.MaxBinds {
		response.Status = codec.StatusAlreadyBound
	}
	if response.Status != codec.StatusOK {
		s.stats.RefusedBinds++
		c.write(response, nil)
		return response.Status
	}

	answer := codec.Answer{ID: "smsc"}
	if c.bind.takesTLVs() {
		answer.TLVs = codec.TLVs{{Tag: codec.TagInterfaceVersion, Value: []byte{min(c.bind.Version, codec.Version50)}}}
	}
	c.write(response, answer)
	c.account = a
	a.binds++
	s.stats.Binds++
	s.stats.PeakBinds = max(s.stats.PeakBinds, s.stats.Binds)
	if c.bind.Command != codec.BindTransmitter {
		a.receivers = append(a.receivers, c)
		s.anyone.receivers = append(s.anyone.receivers, c)
		c.deliverWaiting()
	}
	return codec.StatusOK
}

// unbind ends the session's bind, if it has one. The server's mutex must be held.
func (c *session) unbind() {
	if c.account == nil {
		return
	}
	for _, a := range []*account{c.account, c.server.anyone} {
		a.receivers = slices.DeleteFunc(a.receivers, func(r *session) bool { return r == c })
	}
	c.account.binds--
	c.server.stats.Binds--
	c.account = nil
}

// transmits must be called with the server's mutex held.
func (c *session) transmits() bool {
	return c.account != nil && c.bind.Command != codec.BindReceiver
}
