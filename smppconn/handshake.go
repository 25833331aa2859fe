package smppconn

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// bindSequence is the sequence number of a connection's first request.
const bindSequence = 1

// BindError is the SMSC's refusal of a bind.
type BindError struct {
	Status codec.Status
}

// Error names the status, and what usually causes it.
func (e *BindError) Error() string {
	refused := "the SMSC refused the bind with " + e.Status.String()
	switch e.Status {
	case codec.StatusInvalidPassword:
		return refused + ": wrong password"
	case codec.StatusInvalidSystemID:
		return refused + ": wrong system_id"
	case codec.StatusInvalidSystemType:
		return refused + ": wrong system_type"
	case codec.StatusAlreadyBound:
		return refused + ": the account has all the binds it may have, or the SMSC still holds a dead one"
	case codec.StatusBindFailed:
		return refused + ": check system_id and password, the account's bind limit, and that the provider allows this IP address"
	default:
		return refused
	}
}

// wrongCredentials reports whether err is a refusal that waiting will not cure.
func wrongCredentials(err error) bool {
	refusal, ok := errors.AsType[*BindError](err)
	return ok && slices.Contains([]codec.Status{
		codec.StatusInvalidPassword, codec.StatusInvalidSystemID, codec.StatusInvalidSystemType,
	}, refusal.Status)
}

// connect returns a socket that is bound with the given command.
func connect(ctx context.Context, dial dialFunc, cfg *Config, command codec.Command) (*socket, error) {
	c, err := dial(ctx, cfg)
	if err != nil {
		return nil, fmt.Errorf("connecting to %s: %w", cfg.Address, err)
	}
	sock := newSocket(c, cfg.Tap)
	stop := context.AfterFunc(ctx, sock.close)
	err = handshake(sock, cfg, command)
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		sock.close()
		return nil, fmt.Errorf("binding to %s: %w", cfg.Address, err)
	}
	return sock, nil
}

func handshake(sock *socket, cfg *Config, command codec.Command) error {
	bind := codec.Bind{
		SystemID: cfg.SystemID, Password: cfg.Password, SystemType: cfg.SystemType,
		Version: cfg.Version, AddressRange: cfg.AddressRange,
	}
	status, err := exchange(sock, codec.Header{Command: command, Sequence: bindSequence}, bind, cfg.patience())
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = fmt.Errorf("no answer within %v", cfg.patience())
	}
	switch {
	case err != nil && cfg.TLS == nil:
		return fmt.Errorf("%w (check the port, and whether it needs TLS)", err)
	case err != nil:
		return err
	case status != codec.StatusOK:
		return &BindError{Status: status}
	}
	return nil
}

// exchange sends a request on a socket that has no reader, and returns the
// status of its answer. All that arrives stays in the socket's buffer, because
// some SMSCs start delivering before they answer the bind.
func exchange(sock *socket, request codec.Header, body codec.Body, timeout time.Duration) (codec.Status, error) {
	_ = sock.SetDeadline(time.Now().Add(timeout)) // fails only if closed, as the write then does
	defer func() { _ = sock.SetDeadline(time.Time{}) }()
	if _, err := sock.Write(codec.AppendPDU(nil, request, body)); err != nil {
		return 0, fmt.Errorf("writing to the SMSC: %w", err)
	}

	var readErr error
	for {
		h, _, ok, err := sock.next()
		switch {
		case err != nil:
			return 0, err
		case ok && answers(h, request):
			sock.start = 0
			return statusOf(h), nil
		case ok:
			continue
		case readErr != nil:
			return 0, readErr
		case len(sock.buf) == cap(sock.buf):
			return 0, fmt.Errorf("the SMSC sent %d bytes without answering %v", len(sock.buf), request.Command)
		}
		sock.start = 0
		_, readErr = sock.fill()
	}
}

// answers reports whether h answers the only open request. Not every SMSC gets
// both the command and the sequence number right.
func answers(h, request codec.Header) bool {
	return h.Command == request.Command.Response() || h.Command == codec.GenericNack ||
		h.Command.IsResponse() && h.Sequence == request.Sequence
}

// Probe binds once, in cfg's mode, and unbinds. If the SMSC refuses, the error
// wraps a *BindError. Probe acknowledges nothing, so whatever the SMSC delivers
// meanwhile it delivers again later.
func Probe(ctx context.Context, cfg Config) error {
	cfg = cfg.withDefaults()
	for _, command := range cfg.Mode.commands() {
		sock, err := connect(ctx, dialNetwork, cfg.forBind(command), command)
		if err != nil {
			return err
		}
		stop := context.AfterFunc(ctx, sock.close)
		if !cfg.SkipUnbind {
			// The bind has worked, however the SMSC takes the unbind.
			_, _ = exchange(sock, codec.Header{Command: codec.Unbind, Sequence: bindSequence + 1}, nil, parting)
		}
		sock.linger()
		stop()
		sock.close()
	}
	return nil
}
