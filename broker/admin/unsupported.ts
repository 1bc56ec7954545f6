/** Words in the paths of Pulsar's features that Geminga does not have. A 404 would say that the topic is not there. */
const unsupportedWords = new Set(
  `allocator-stats allowedClusters allowedTopicPropertyKeysForMetrics analyzeBacklog antiAffinity
  backlog-quota-check bookieops broker-resource-availability builtins coordinatorInternalStats
  dispatcherPauseOnAckStatePersistent dispatchRate download drain encryptionRequired failureDomains
  getMessageIdByIndex mbeans migrate migration namespaceIsolationPolicies packages pendingAckInternalStats
  reloadBuiltInSinks reloadBuiltInSources resourcegroup resourcegroups scanOffloadedLedgers shadowTopics
  shutdown subscriptionTypesEnabled transactionBufferInternalStats upload`.split(/\s+/),
);

/** For a path that has no route. */
export function unsupportedIn(segments: readonly string[]): string | undefined {
  return segments.findLast((segment) => unsupportedWords.has(segment));
}
