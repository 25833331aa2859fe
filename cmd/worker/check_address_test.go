package main

import (
	"testing"

	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

func TestCheckTriesTheLocalAndTheReceiveAddress(t *testing.T) {
	t.Parallel()
	receiving, err := smsc.Start(smsc.Config{})
	if err != nil {
		t.Fatal(err)
	}
	defer receiving.Close()
	s := newSite(t, smsc.Config{}, "window: 200", "smpp_version: 3.3\n    local_address: 127.0.0.2\n    receive_address: "+receiving.Addr())
	s.run(exitDone, "check").says("as a transmitter from 127.0.0.2", receiving.Addr()+" takes connections")
	s.run(exitDone, "check", "--own-bind-mode").says("as a pair", "its receiver was bound at "+receiving.Addr())
	if stats := receiving.Stats(); stats.Connections != 2 || stats.Unbinds != 1 {
		t.Errorf("want two connections, of which one was bound, got %+v", stats)
	}
	s.edited("127.0.0.2", "192.0.2.10").run(exitServer, "check").says("local_address 192.0.2.10 is not an address of this machine")
	receiving.StopListening()
	s.run(exitServer, "check").says("receive_address: " + receiving.Addr() + " refused the connection")
}
