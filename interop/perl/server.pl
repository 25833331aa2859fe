#!/usr/bin/perl
# An SMSC on Net::SMPP and Perl's Encode; ../doc.go says what it does. Its receipts
# are TLVs alone, except in SMPP 3.3, and come before the submit's answer. It splits
# long echoes with a 16-bit concatenation header, and sends the last part first.
## no critic (ProhibitSubroutinePrototypes) - it takes signatures for prototypes
use 5.036;
use Encode qw(decode encode FB_CROAK LEAVE_SRC);
use IO::Handle;
use IO::Select;
use Net::SMPP;

my %ENCODINGS   = (0 => 'gsm0338', 4 => 'latin1', 8 => 'UTF-16BE', 0xf0 => 'gsm0338');
my $UNREACHABLE = '447700900999';
my $UDHI        = 0x40;
my $PART_SIZE   = 132;

my %waiting;    # decoded parts, by recipient and reference, then by number
my $next_id = 1000;
my ($receiver, $takes_tlvs);

# Net::SMPP writes any octets only under a tag that it has a name for.
$Net::SMPP::param_by_name{own} = 0x1403;    ## no critic (ProhibitPackageVars)

sub reply ($submit, @fields) {
    return $receiver->deliver_sm(
        async            => 1,
        source_addr_ton  => $submit->{dest_addr_ton},
        source_addr_npi  => $submit->{dest_addr_npi},
        source_addr      => $submit->{destination_addr},
        dest_addr_ton    => $submit->{source_addr_ton},
        dest_addr_npi    => $submit->{source_addr_npi},
        destination_addr => $submit->{source_addr},
        @fields,
        $takes_tlvs ? (own => "\xca\xfe") : (),
    );
}

# Returns a part's reference, total, number and undecoded text.
sub position ($submit) {
    my $data = $submit->{message_payload} // $submit->{short_message};
    if ($submit->{esm_class} & $UDHI) {
        return unpack 'x3 C C C a*', $data if $data =~ /\A\x05\x00\x03/x;
        return unpack 'x3 n C C a*', $data if $data =~ /\A\x06\x08\x04/x;
        die "not a concatenation header\n";
    }
    return (0, 1, 1, $data) if !defined $submit->{sar_msg_ref_num};
    return (unpack('n C C', join q{}, $submit->@{qw(sar_msg_ref_num sar_total_segments sar_segment_seqnum)}), $data);
}

sub echo ($submit, $data) {
    my @parts  = unpack "(a$PART_SIZE)*", $data;
    my @coding = (data_coding => $submit->{data_coding});
    return reply($submit, @coding, short_message => $data) if @parts == 1;
    for my $number (reverse 1 .. @parts) {
        my $header = pack 'C3 n C C', 6, 8, 4, $next_id, scalar @parts, $number;
        reply($submit, @coding, esm_class => $UDHI, short_message => $header . $parts[$number - 1]);
    }
    return;
}

sub report_part ($submit) {
    my @tlvs = map { sprintf '%04x=%s', $_, unpack 'H*', $submit->{$_} } grep { defined $submit->{$_} } 0x020a, 0x020b, 0x1401;
    return say join q{ }, 'part', $submit->@{qw(destination_addr dest_addr_ton protocol_id data_coding)}, length $submit->{short_message}, @tlvs;
}

sub receipt ($id, $delivered) {
    return (receipted_message_id => "$id\0", message_state => pack 'C', $delivered ? 2 : 5) if $takes_tlvs;
    return (short_message => "id:$id stat:" . ($delivered ? 'DELIVRD' : 'UNDELIV'));
}

sub accept_submit ($smpp, $submit) {
    report_part($submit);
    my ($from, $to, $coding) = $submit->@{qw(source_addr destination_addr data_coding)};
    my $encoding = $ENCODINGS{$coding} // die "data_coding $coding\n";
    my ($reference, $total, $number, $data) = position($submit);
    my $parts = $waiting{"$to/$reference"} //= {};
    $parts->{$number} = decode($encoding, $data, FB_CROAK | LEAVE_SRC);
    if (keys $parts->%* == $total) {
        delete $waiting{"$to/$reference"};
        my $text = join q{}, $parts->@{1 .. $total};
        say "message $from $to $coding $total ", unpack 'H*', encode('UTF-8', $text);
        echo($submit, encode($encoding, $text));
    }

    my $id = 'perl-' . $next_id++;
    if (($submit->{registered_delivery} & 3) == 1) {
        reply($submit, esm_class => 0x04, receipt($id, $to ne $UNREACHABLE));
    }
    return $smpp->submit_sm_resp(seq => $submit->seq, message_id => $id);
}

sub accept_bind ($smpp, $bind) {
    my $known  = $bind->{system_id} eq 'acme' && $bind->{password} eq 'secret';
    my $kind   = $bind->explain_cmd =~ s/\Abind_//xr;
    my $answer = "bind_${kind}_resp";
    ($receiver, $takes_tlvs) = ($smpp, $bind->{interface_version} >= 0x34) if $kind ne 'transmitter';
    $smpp->$answer(seq => $bind->seq, system_id => 'perl', status => $known ? 0 : 0x0e);
    return printf "bind %s %x %s\n", $kind, $bind->{interface_version}, $smpp->peerhost;
}

my %HANDLERS = (
    bind_transmitter => \&accept_bind,
    bind_receiver    => \&accept_bind,
    bind_transceiver => \&accept_bind,
    submit_sm        => \&accept_submit,
    deliver_sm_resp  => sub ($smpp, $pdu) { say 'answer ', $pdu->status },
    enquire_link     => sub ($smpp, $pdu) { $smpp->enquire_link_resp(seq => $pdu->seq) },
    unbind           => sub ($smpp, $pdu) { $smpp->unbind_resp(seq => $pdu->seq) },
);

STDOUT->autoflush(1);
local $SIG{PIPE} = 'IGNORE';
my $listener = Net::SMPP->new_listen('127.0.0.1', port => $ARGV[0], timeout => undef) or die "listening: $!\n";
my $sockets = IO::Select->new($listener);
while (my @ready = $sockets->can_read) {
    for my $smpp (@ready) {
        if ($smpp == $listener) {
            $sockets->add(scalar $listener->accept);
        }
        elsif (my $pdu = $smpp->read_pdu) {
            my $handler = $HANDLERS{ $pdu->explain_cmd } // die 'unexpected ', $pdu->explain_cmd, "\n";
            $handler->($smpp, $pdu);
        }
        else {
            $sockets->remove($smpp);
            $smpp->close;
        }
    }
}
