package job

import (
	"fmt"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/outbound"
)

func TestReceiptIsAwaitedForAMarginPastTheValidity(t *testing.T) {
	now := time.Now().Truncate(time.Second)
	for _, c := range []struct {
		keys, validFor string
		want           time.Duration
	}{
		{"receipt_timeout: 1s", `"4s"`, 14 * time.Second},
		{"receipt_timeout: 1s", `"2m"`, 4 * time.Minute},
		{"receipt_timeout: 1h", `"1h"`, 75 * time.Minute},
		{"receipt_timeout: 1h", `"10m"`, time.Hour},
		{"receipt_timeout: 1s, max_validity: 1h", `"9h"`, 75 * time.Minute},
		{"receipt_timeout: 1s, validity: none", `"1h"`, time.Second},
		{"receipt_timeout: 1s", `null`, time.Second},
	} {
		cfg, err := config.Parse("test.yaml", fmt.Appendf(nil, `{kafka: {brokers: "k:9092"}, redis: {url: "redis://r"},
			routes: [{name: main, address: "smsc:2775", system_id: a, password: b, %s}]}`, c.keys))
		if err != nil {
			t.Fatal(err)
		}
		value := fmt.Appendf(nil, `{"to": "+447700900123", "text": "Hi", "valid_for": %s}`, c.validFor)
		j := New(cfg, &kgo.Record{Value: value, Timestamp: now}, nil, NewPrefetch(1))
		if refusal := outbound.Compose(&j.Plan, &j.Message, cfg.Routes[0]); refusal != nil {
			t.Fatal(refusal)
		}
		if got := j.ReceiptWait(cfg.Routes[0], now); got != c.want {
			t.Errorf("{%s}, valid for %s: waits %v, want %v", c.keys, c.validFor, got, c.want)
		}
	}
}
