// Produce puts one message on the outbound topic.
package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/sms"
)

func main() {
	var m sms.Message
	brokers := flag.String("brokers", "localhost:9092", "Kafka brokers, separated by commas")
	topic := flag.String("topic", "sms.outbound", "the outbound topic")
	flag.StringVar(&m.ID, "id", "", "an id of your own, which makes producing the message again harmless")
	flag.StringVar(&m.To, "to", "+447700900123", "the recipient")
	flag.StringVar(&m.From, "from", "ACME", "the sender")
	flag.StringVar(&m.Text, "text", "Your order has shipped.", "the text")
	flag.Parse()

	if err := produce(strings.Split(*brokers, ","), *topic, &m); err != nil {
		log.Fatal(err)
	}
}

func produce(brokers []string, topic string, m *sms.Message) error {
	value, err := json.Marshal(m)
	if err != nil {
		return err
	}
	client, err := kgo.NewClient(kgo.SeedBrokers(brokers...))
	if err != nil {
		return err
	}
	defer client.Close()

	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	// With the recipient as the key, a handset gets its messages in order.
	record := &kgo.Record{Topic: topic, Key: []byte(m.To), Value: value}
	if err := client.ProduceSync(ctx, record).FirstErr(); err != nil {
		return fmt.Errorf("producing to %s: %w", topic, err)
	}
	return nil
}
