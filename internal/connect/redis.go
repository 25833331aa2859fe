package connect

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"sync"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/smsdispatch/smsdispatch/internal/config"
)

const (
	// pipelineBuffer lets a batch of a thousand commands cross in one system call each way.
	pipelineBuffer = 128 << 10
	sentinelPort   = "26379"
)

// go-redis has one logger for the whole process.
var logRedis = sync.OnceFunc(func() { redis.SetLogger(&redisLog{}) })

// Redis returns a client for the configured server, Sentinel group or Cluster. What go-redis itself
// has to say goes to slog's default logger.
func Redis(cfg *config.Redis) (redis.UniversalClient, error) {
	logRedis()
	parsed, err := redis.ParseURL(cfg.URL.Reveal())
	if err != nil {
		// The parser's error would quote the password.
		return nil, errors.New("redis.url is not a URL such as redis://host:6379/0")
	}
	options := &redis.UniversalOptions{
		Addrs:     append([]string{firstAddress(cfg, parsed)}, cfg.Addresses...),
		DB:        parsed.DB,
		Username:  cmp.Or(cfg.Username, parsed.Username),
		Password:  cmp.Or(cfg.Password.Reveal(), parsed.Password),
		TLSConfig: cmp.Or(cfg.TLS.Client(), parsed.TLSConfig),

		MasterName:       cfg.Sentinel.Master,
		SentinelUsername: cfg.Sentinel.Username,
		SentinelPassword: cfg.Sentinel.Password.Reveal(),

		ClientName:   parsed.ClientName,
		Protocol:     cmp.Or(parsed.Protocol, 2), // with 3, the client looks for a push before each reply
		PoolSize:     parsed.PoolSize,
		MaxRetries:   parsed.MaxRetries,
		DialTimeout:  parsed.DialTimeout,
		ReadTimeout:  parsed.ReadTimeout,
		WriteTimeout: parsed.WriteTimeout,

		ContextTimeoutEnabled:   true,
		PipelineReadBufferSize:  pipelineBuffer,
		PipelineWriteBufferSize: pipelineBuffer,

		// Both would send commands that a narrow ACL refuses, and neither is of use here.
		DisableIdentity:          true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	}
	switch {
	case cfg.Sentinel.Master != "":
		return redis.NewFailoverClient(options.Failover()), nil
	case cfg.Cluster:
		return redis.NewClusterClient(options.Cluster()), nil
	}
	single := options.Simple()
	single.Network = parsed.Network
	return redis.NewClient(single), nil
}

// firstAddress is the URL's address. Sentinel has a default port of its own.
func firstAddress(cfg *config.Redis, parsed *redis.Options) string {
	if u, err := url.Parse(cfg.URL.Reveal()); err == nil && u.Port() == "" && cfg.Sentinel.Master != "" {
		return net.JoinHostPort(u.Hostname(), sentinelPort)
	}
	return parsed.Addr
}
