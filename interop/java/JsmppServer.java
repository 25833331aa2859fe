import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Date;
import java.util.List;
import java.util.concurrent.Executor;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeoutException;
import org.jsmpp.PDUStringException;
import org.jsmpp.SMPPConstant;
import org.jsmpp.bean.*;
import org.jsmpp.extra.ProcessRequestException;
import org.jsmpp.session.*;
import org.jsmpp.session.connection.socket.ServerSocketConnection;
import org.jsmpp.util.DeliveryReceiptState;
import org.jsmpp.util.MessageIDGenerator;
import org.jsmpp.util.MessageId;
import org.jsmpp.util.RandomMessageIDGenerator;

/**
 * An SMSC on jSMPP, which checks each field's length; ../doc.go says what it does. It splits
 * long echoes with SAR TLVs. jSMPP has no GSM alphabet, so the Inbox uses Cloudhopper's.
 */
public final class JsmppServer implements ServerMessageReceiverListener {
  private static final int PART_SIZE = 134;

  private final Inbox inbox = new Inbox();
  private final MessageIDGenerator ids = new RandomMessageIDGenerator();
  private final Executor deliveries = Executors.newSingleThreadExecutor();
  private int reference = 0x1200;
  private volatile SMPPServerSession receiver;
  private volatile boolean takesTlvs;

  public static void main(String[] args) throws IOException {
    ServerSocketConnection loopback = new ServerSocketConnection(
        new ServerSocket(Integer.parseInt(args[0]), 0, InetAddress.getByName("127.0.0.1")));
    JsmppServer server = new JsmppServer();
    while (true) {
      SMPPServerSession session = new SMPPServerSession(loopback.accept(), (now, before, source) -> {}, server, null, 1, 100);
      session.setTransactionTimer(120_000);
      new Thread(() -> server.bind(session)).start();
    }
  }

  private void bind(SMPPServerSession session) {
    try {
      BindRequest request = session.waitForBind(60_000);
      if (request.getSystemId().equals("acme") && request.getPassword().equals("secret")) {
        if (request.getBindType().isReceivable()) {
          receiver = session;
          takesTlvs = request.getInterfaceVersion() != InterfaceVersion.IF_33;
        }
        request.accept("jsmpp", InterfaceVersion.IF_34);
        String kind = switch (request.getBindType()) {
          case BIND_TX -> "transmitter";
          case BIND_RX -> "receiver";
          case BIND_TRX -> "transceiver";
        };
        Inbox.reportBind(kind, request.getInterfaceVersion().value(), session.getInetAddress().getHostAddress());
      } else {
        request.reject(SMPPConstant.STAT_ESME_RINVPASWD);
      }
    } catch (TimeoutException | PDUStringException | IOException | IllegalStateException e) {
      session.close(); // such as the test's look at whether the port is open
    }
  }

  @Override
  public synchronized SubmitSmResult onAcceptSubmitSm(SubmitSm submit, SMPPServerSession session) {
    MessageId id = ids.newMessageId();
    inbox.add(new Inbox.Submit(submit.getSourceAddr(), submit.getDestAddress(), submit.getDestAddrTon(), submit.getProtocolId(),
        submit.getEsmClass(), submit.getDataCoding(), submit.getShortMessage(), tag -> tlv(submit, tag)))
        .ifPresent(text -> echo(submit, text));

    if (SMSCDeliveryReceipt.SUCCESS_FAILURE.containedIn(submit.getRegisteredDelivery())) {
      boolean delivered = !submit.getDestAddress().equals(Inbox.UNREACHABLE);
      DeliveryReceipt receipt = new DeliveryReceipt(id.getValue(), 1, delivered ? 1 : 0, new Date(), new Date(),
          delivered ? DeliveryReceiptState.DELIVRD : DeliveryReceiptState.UNDELIV, delivered ? "000" : "001", "");
      reply(submit, MessageType.SMSC_DEL_RECEIPT.value(), (byte) 0, receipt.toString().getBytes());
    }
    return new SubmitSmResult(id, new OptionalParameter[0]);
  }

  private static byte[] tlv(SubmitSm submit, int tag) {
    OptionalParameter parameter = submit.getOptionalParameter((short) tag);
    if (parameter == null) {
      return null;
    }
    byte[] encoded = parameter.serialize();
    return Arrays.copyOfRange(encoded, 4, encoded.length);
  }

  private void echo(SubmitSm submit, byte[] text) {
    int total = (text.length + PART_SIZE - 1) / PART_SIZE;
    if (total == 1) {
      reply(submit, (byte) 0, submit.getDataCoding(), text);
      return;
    }
    reference++;
    for (int i = 0; i < total; i++) {
      reply(submit, (byte) 0, submit.getDataCoding(),
          Arrays.copyOfRange(text, i * PART_SIZE, Math.min(text.length, (i + 1) * PART_SIZE)),
          OptionalParameters.newSarMsgRefNum(reference), OptionalParameters.newSarTotalSegments(total),
          OptionalParameters.newSarSegmentSeqnum(i + 1));
    }
  }

  private void reply(SubmitSm submit, byte esmClass, byte dataCoding, byte[] message, OptionalParameter... tlvs) {
    List<OptionalParameter> all = new ArrayList<>(List.of(tlvs));
    if (takesTlvs) {
      all.add(new OptionalParameter.OctetString(Inbox.OWN_TAG, Inbox.OWN_VALUE));
    }
    deliveries.execute(() -> {
      try {
        receiver.deliverShortMessage("",
            TypeOfNumber.valueOf(submit.getDestAddrTon()), NumberingPlanIndicator.valueOf(submit.getDestAddrNpi()), submit.getDestAddress(),
            TypeOfNumber.valueOf(submit.getSourceAddrTon()), NumberingPlanIndicator.valueOf(submit.getSourceAddrNpi()), submit.getSourceAddr(),
            new ESMClass(esmClass), (byte) 0, (byte) 0, new RegisteredDelivery(), new RawDataCoding(dataCoding), message,
            all.toArray(OptionalParameter[]::new));
        System.out.println("answer 0"); // any other status throws
      } catch (Exception e) {
        System.out.println("error " + e);
      }
    });
  }

  private static ProcessRequestException unsupported() {
    return new ProcessRequestException("not supported", SMPPConstant.STAT_ESME_RINVCMDID);
  }

  @Override
  public DataSmResult onAcceptDataSm(DataSm request, Session session) throws ProcessRequestException {
    throw unsupported();
  }

  @Override
  public SubmitMultiResult onAcceptSubmitMulti(SubmitMulti request, SMPPServerSession session) throws ProcessRequestException {
    throw unsupported();
  }

  @Override
  public QuerySmResult onAcceptQuerySm(QuerySm request, SMPPServerSession session) throws ProcessRequestException {
    throw unsupported();
  }

  @Override
  public void onAcceptReplaceSm(ReplaceSm request, SMPPServerSession session) throws ProcessRequestException {
    throw unsupported();
  }

  @Override
  public void onAcceptCancelSm(CancelSm request, SMPPServerSession session) throws ProcessRequestException {
    throw unsupported();
  }

  @Override
  public BroadcastSmResult onAcceptBroadcastSm(BroadcastSm request, SMPPServerSession session) throws ProcessRequestException {
    throw unsupported();
  }

  @Override
  public void onAcceptCancelBroadcastSm(CancelBroadcastSm request, SMPPServerSession session) throws ProcessRequestException {
    throw unsupported();
  }

  @Override
  public QueryBroadcastSmResult onAcceptQueryBroadcastSm(QueryBroadcastSm request, SMPPServerSession session) throws ProcessRequestException {
    throw unsupported();
  }
}
