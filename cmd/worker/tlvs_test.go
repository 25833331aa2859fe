package main

import (
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

func TestStatusShowsAProvidersOwnTLVs(t *testing.T) {
	t.Parallel()
	s := newSite(t, smsc.Config{LossRate: 1}).createTopics()
	s.work()
	s.produce(".bulk", recordAt(time.Minute, `{"id": "a", "to": "`+alice+`", "text": "Hi"}`))
	s.run(exitDone, "tail", "--from-start", "--status", "submitted", "--limit", "1")
	s.smsc.Deliver(codec.ShortMessage{
		ESMClass: codec.ESMReceipt, Message: []byte("id:" + s.smsc.Submits()[0].ID + " stat:DELIVRD"),
		TLVs: codec.TLVs{{Tag: 0x1403, Value: []byte("23415")}},
	})
	s.run(exitDone, "tail", "--from-start", "--status", "delivered", "--limit", "1")
	s.run(exitDone, "status", "a").says("TLV 0x1403 3233343135")
	s.run(exitDone, "status", "--json", "a").says(`"tlvs":{"0x1403":"3233343135"}`)
}
